"""What each user opens, and what that says of their next search. None of it is stored on a backend."""
