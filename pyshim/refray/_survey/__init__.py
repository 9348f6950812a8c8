"""From a table of residuals to an image of the mantle.

Rows flow one way, a batch at a time: `text` -> `header` and `table` (or `synthetic`) ->
`selection` -> `backproject` -> `results`. Rows that fall out on the way go to `skips`.
"""
