"""From text to terms, alike for documents and queries."""
