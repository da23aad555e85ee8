"""The analyzers that a mapping of the Elasticsearch API can name, which give the tokens that Lucene's do."""
