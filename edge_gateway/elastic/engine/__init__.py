"""Match and score as Lucene does, on the segments of a full index. Nothing here reads JSON."""
