"""Advice for a real sale or purchase: the `Advisor`, and what `ota advise` reads and writes.

Start with `sale`, which gives the advice at each price. `advisor` is its public face, and `replay` feeds it a file.
`price_file` reads that file, and `intervals` says how long each of its prices lasts.
The code says "sale" for a purchase too. A price's *room* is the share of the whole amount that may go at it.
"""
