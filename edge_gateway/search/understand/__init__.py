"""Stage 2: find the query's context, expand it, and weight its terms (SAED, III-B to III-E)."""
