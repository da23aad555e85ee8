"""How terms are indexed under each scheme, and so what the host learns."""
