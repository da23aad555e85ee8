"""What is kept on a backend, and how it is written and read back safely."""
