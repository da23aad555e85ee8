"""Measure relevance on collections with judged queries."""
