"""Who may read the documents that come from a folder, as its files are added, moved, linked and removed."""
