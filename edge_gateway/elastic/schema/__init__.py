"""What an index is declared to be: its mapping and its settings."""
