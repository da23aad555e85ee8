"""`s3bd` on a backend that only proposes candidates, as Kendra does.

Such a host ranks by keyed tokens, and learns what any `s3bd` host does. But it takes writes late, gives no
scores and cannot count. So a sealed register beside the records says which versions exist and holds their
filter terms, and the gateway scores the candidates from their text.
"""
