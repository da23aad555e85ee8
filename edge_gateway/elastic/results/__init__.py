"""From the matches of one or several indexes to the reply to a search."""
