"""What is known of a language, of a collection, and of a user."""
