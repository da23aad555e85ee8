"""One module for each kind of file. Each has `extract(data, job)`, and runs in a process that may be lost."""
