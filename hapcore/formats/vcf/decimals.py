"""Reads decimal numbers from records: a Float field of FORMAT, or one of INFO."""

import re

import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.vcf.kernels import DOT, EXPONENT, MINUS, PLUS, ZERO, ends_field, field_start, next_sample
from hapcore.formats.vcf.lines import INFO, SAMPLES, Lines
from hapcore.runtime.kernels import kernel

_LOWER_I, _LOWER_N, _LOWER_F = b"inf"
_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def format_decimals(lines: Lines, key: str, samples: int) -> Array:
    """(lines, samples), with NaN wherever the field is not one number."""
    values = np.full((len(lines), samples), np.nan, np.float32)
    _read(lines.text, lines.columns[:, SAMPLES].copy(), lines.field_indexes(key), values)
    return values


def info_decimals(lines: Lines, keys: list[str]) -> Array:
    """(lines,): the first of these keys that a line has, with 1 for a flag. NaN if it is not one number."""
    pattern = re.compile(rf"(?:^|;)(?:{'|'.join(keys)})(?:=({_DECIMAL}))?(?:;|$)")
    found = map(pattern.search, lines.strings(INFO))
    return np.array([float(each[1] or 1) if each else np.nan for each in found])


@kernel
def _read(text: Array, starts: Array, fields: Array, values: Array) -> None:
    for line in range(len(starts)):
        at = starts[line]
        for sample in range(values.shape[1] if fields[line] >= 0 else 0):
            start = field_start(text, at, fields[line])
            value, at = parse_decimal(text, start)
            if at > start and ends_field(text[at]):
                values[line, sample] = value
            at = next_sample(text, at)


@kernel
def parse_decimal(text: Array, at: int) -> tuple[float, int]:
    """A decimal number and its end. It is NaN for a dot, and stops at once on other text."""
    sign = -1.0 if text[at] == MINUS else 1.0
    at += text[at] == MINUS or text[at] == PLUS
    if text[at] | 32 == _LOWER_I and text[at + 1] | 32 == _LOWER_N and text[at + 2] | 32 == _LOWER_F:
        return sign * 1e300, at + 3
    value, places, digits, has_point = 0.0, 0, 0, False
    while ZERO <= text[at] <= ZERO + 9 or (text[at] == DOT and not has_point):
        if text[at] == DOT:
            has_point = True
        else:
            value, places, digits = value * 10 + (text[at] - ZERO), places + has_point, digits + 1
        at += 1
    if not digits:
        return np.nan if has_point else 0.0, at
    if text[at] | 32 == EXPONENT:
        power, is_negative = 0, text[at + 1] == MINUS
        at += 1 + (is_negative or text[at + 1] == PLUS)
        while ZERO <= text[at] <= ZERO + 9:
            power, at = min(power * 10 + text[at] - ZERO, 300), at + 1
        places += power if is_negative else -power
    return sign * value / 10.0**places, at
