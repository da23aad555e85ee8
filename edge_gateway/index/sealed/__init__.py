"""The `sealed` scheme: an encrypted index in the line of Cash et al. 2014, on a blob store alone.

At rest the host sees pages of one size under pseudorandom labels, and learns how many each segment
has, rounded up. Live, it sees which pages and packs of records are read, and so list lengths,
result sets and repeats: see docs/security.md.
"""
