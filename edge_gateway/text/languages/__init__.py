"""Languages other than English: which a text is in, and the further terms that this gives it."""
