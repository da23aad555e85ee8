"""Move a collection to a new backend, scheme, stemmer or key while it is in use."""
