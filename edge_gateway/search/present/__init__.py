"""Stage 5: turn a ranking into pages of hits, with snippets, facets and explanations."""
