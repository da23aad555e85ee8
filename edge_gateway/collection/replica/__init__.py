"""What a collection's replica must hold, and how it comes to hold that."""
