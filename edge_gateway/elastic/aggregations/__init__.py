"""Aggregations, counted over the columns of every match, and so exact."""
