"""Stage 1: from the typed text to a boolean tree of terms."""
