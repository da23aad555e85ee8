"""Keep a collection in step with folders of files."""
