"""INFO fields that are counted from the genotypes, and so must follow when calls are filled or corrected."""

import math

import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.vcf import kernels
from hapcore.formats.vcf.lines import SAMPLES, Lines

_ALWAYS_COUNTED = ("AC", "AN")
COUNTED_KEYS = (*_ALWAYS_COUNTED, "AF", "MAF", "NS", "F_MISSING", "AC_Het", "AC_Hom", "AC_Hemi")

Counts = dict[str, list[float]]


def count_alleles(lines: Lines, sample_count: int) -> list[Counts]:
    """What each of COUNTED_KEYS would hold, for lines that have GT."""
    sizes = np.array([len(alleles) for alleles in lines.alleles()], np.int64)
    tallies = np.zeros((len(lines), 3, int(sizes.max(initial=1))), np.int64)
    samples = np.zeros((len(lines), 2), np.int64)
    starts = lines.columns[:, SAMPLES].copy()
    kernels.count_alleles(lines.text, starts, lines.field_indexes("GT"), sample_count, tallies, samples)
    return [
        _counts(tally[:, :size], called, whole, sample_count)
        for tally, size, (called, whole) in zip(tallies, sizes.tolist(), samples.tolist(), strict=True)
    ]


def _counts(tally: Array, called: int, whole: int, sample_count: int) -> Counts:
    heterozygous, homozygous, haploid = tally[:, 1:].tolist()
    counts = tally.sum(axis=0).tolist()
    shares = [count / max(sum(counts), 1) for count in counts]
    return {
        "AC": counts[1:],
        "AN": [sum(counts)],
        "AF": shares[1:],
        "MAF": sorted(shares)[-2:-1],
        "NS": [called],
        "F_MISSING": [1 - whole / sample_count],
        "AC_Het": heterozygous,
        "AC_Hom": homozygous,
        "AC_Hemi": haploid,
    }


def recounted(info: str, before: Counts, after: Counts) -> str:
    """AC and AN are counts by definition. Others may be a population's, unless the old calls gave them."""
    items = info.split(";")
    for place, item in enumerate(items):
        key, equals, value = item.partition("=")
        if equals and after.get(key) and (key in _ALWAYS_COUNTED or _agrees(value, before[key])):
            numbers = (str(x) if isinstance(x, int) else f"{x:.6g}" for x in after[key])
            items[place] = f"{key}={','.join(numbers)}"
    return ";".join(items)


def _agrees(text: str, numbers: list[float]) -> bool:
    """To the digits that were written, of which a frequency has at least two."""
    try:
        return all(
            math.isclose(float(value), number, rel_tol=1e-5, abs_tol=0.51 * 10.0 ** -max(_decimals(value), 2))
            for value, number in zip(text.split(","), numbers, strict=True)
        )
    except (ValueError, OverflowError):
        return False


def _decimals(value: str) -> int:
    digits, _, exponent = value.lower().partition("e")
    return len(digits.partition(".")[2]) - int(exponent or 0)
