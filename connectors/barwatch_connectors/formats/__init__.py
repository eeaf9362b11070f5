"""Bytes to bars, in four stages, which `parsing` leads a file through and `messages` a message.

bytes   unpack, decode and cut into lines
table   lines, JSON or Parquet to rows of cells
layout  which column holds what, and for which symbol
bars    rows to checked bars

`cells` knows how names, dates, numbers and symbols are spelled, and `vendors` the habits that no
rule could guess.
"""
