"""The keys, and how sealed bytes reach a backend and come back checked."""
