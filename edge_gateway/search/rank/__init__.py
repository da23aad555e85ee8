"""Stage 4: re-rank the candidates at the gateway."""
