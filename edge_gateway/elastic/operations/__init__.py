"""The operations of the Elasticsearch API, for one user. The routes only read requests and call these."""
