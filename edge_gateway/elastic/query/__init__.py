"""From the query DSL to queries that the engine runs. An unknown clause or option is refused by name."""
