"""Stage 3: ask the index for candidates."""
