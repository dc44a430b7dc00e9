"""A reference panel as bits and lists of haplotypes, in a file that is made once and read by position."""

MAGIC = b"HAPCORE PANEL\n"
