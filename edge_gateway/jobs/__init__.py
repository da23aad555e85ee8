"""Work that follows a write, done outside the request workers. All of it can be cut off and resumed."""
