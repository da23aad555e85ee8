"""How good the results are, and what a host could guess."""
