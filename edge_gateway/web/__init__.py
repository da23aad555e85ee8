"""The HTTP interfaces: the REST API, the page, and the routes of the Elasticsearch API."""
