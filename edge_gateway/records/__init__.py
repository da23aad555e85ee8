"""How one document is stored: as a sealed card, text and original."""
