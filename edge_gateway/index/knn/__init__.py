"""The schemes on secure kNN: `sse-s`, `smsrqe` and `mts`. Each is a space, in which the host ranks vectors.

A `sealed` index is their register. It is the commit point, and answers all that is not ranking: readers,
filters, phrases and totals. So the host learns what it does under `sealed`, and also each query's scores, up
to a scale and a shift, which show when a query is repeated. A copy alone shows which documents are alike, as
the random shares can be projected out. Given known plaintext, it learns the vectors.
"""
