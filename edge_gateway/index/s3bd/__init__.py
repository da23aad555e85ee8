"""The `s3bd` scheme and its compact form: keyed tokens, which the host ranks."""
