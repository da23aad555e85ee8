"""The gateway's HTTP doors: the REST API and the search page."""
