"""From a query to ranked hits. `pipeline` runs the stages in order."""
