"""The shipped index server: `server` in process, `app` over HTTP, and `client` to reach that."""
