"""Which reads count, and how they join into molecules."""

from typing import NamedTuple


class ReadRules(NamedTuple):
    """The values of the bam reader's options, which explain them."""

    min_mapq: int
    max_depth: int
    max_gap: int
    barcodes: bool
    ignore_read_groups: bool
    ligated: bool | None
