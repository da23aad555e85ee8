"""How a collection is indexed, and so what its host learns."""
