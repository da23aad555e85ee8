"""How a query becomes hits. `searcher` runs the stages: parse, understand, retrieve, rank, present."""
