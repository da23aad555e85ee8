"""How a collection's records and index change together, at one commit point."""
