"""What the gateway learns from a collection's content. All of it is sealed, and can be rebuilt."""
