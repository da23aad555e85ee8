"""Keys, keyed tokens and sealed records, from the primitives of `cryptography` and `hmac` alone."""
