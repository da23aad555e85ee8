"""The Elasticsearch API over a collection. What the backend cannot do on ciphertext is done here, exactly."""
