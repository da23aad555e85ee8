"""What one home's collections share, and what the interfaces can ask of it. `Services` builds it all."""
