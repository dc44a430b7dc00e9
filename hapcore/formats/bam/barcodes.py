"""Knows the BX values that stand for "no barcode", and so must not join reads."""

from hapcore.data.arrays import Array
from hapcore.runtime.kernels import kernel

_ZERO, _NINE, _FIRST_LETTER, _LAST_LETTER, _UNDERSCORE, _DASH, _STAR, _N = b"09AZ_-*N"
_BASES = tuple(b"ACGTN")


@kernel
def is_placeholder(text: Array) -> bool:
    """stLFR's `7_0_12`, haplotagging's `A07C00B12D03` or TELL-seq's `ACNT`, before any suffix like `-1`."""
    size = 0
    while size < len(text) and text[size] != _DASH:
        size += 1
    bases = letters = underscores = numbers = digits = 0
    has_n = has_zero = is_zero = False
    for at in range(size):
        byte = text[at]
        if _ZERO <= byte <= _NINE:
            begins = at == 0 or not _ZERO <= text[at - 1] <= _NINE
            numbers, digits, is_zero = numbers + begins, digits + 1, (begins or is_zero) and byte == _ZERO
            has_zero |= is_zero and (at + 1 == size or not _ZERO <= text[at + 1] <= _NINE)
        bases += byte in _BASES
        letters += _FIRST_LETTER <= byte <= _LAST_LETTER
        underscores += byte == _UNDERSCORE
        has_n |= byte == _N
    is_stlfr = digits + underscores == size
    is_haplotagging = digits + letters == size and letters == numbers >= 3
    is_empty = size == 0 or (size == 1 and text[0] == _STAR)
    return bool(is_empty or (has_n and bases == size) or (has_zero and (is_stlfr or is_haplotagging)))
