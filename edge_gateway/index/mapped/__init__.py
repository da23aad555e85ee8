"""What a full index holds for the fields of a mapping, beside what it holds of every document."""
