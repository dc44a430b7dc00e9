"""Reads genotype likelihoods from PL or GL."""

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.kernels import (
    COMMA,
    DOT,
    EXPONENT,
    MINUS,
    PLUS,
    ZERO,
    ends_field,
    field_start,
    next_sample,
)
from hapcore.formats.vcf.lines import FORMAT, SAMPLES, Lines
from hapcore.runtime.errors import InputError
from hapcore.runtime.kernels import kernel

KEYS = ("PL", "GL")
_LEAST_LOG = -30.0
"""Base 10. A likelihood below this would leave the range of a 32-bit float."""
_LOWER_I, _LOWER_N, _LOWER_F = b"inf"


@attrs.frozen(kw_only=True, eq=False)
class LikelihoodVcf(VcfFile):
    """A record that has likelihoods and no GT is given missing calls, so that it can be imputed."""

    @classmethod
    def of(cls, vcf: VcfFile) -> "LikelihoodVcf":
        fields = attrs.asdict(vcf, recurse=False)
        fields["used_keys"] += (("FORMAT", "GT"),)
        return cls(**fields)

    def lines(self, batch: range) -> Lines:
        lines = super().lines(batch)
        lacks = (lines.field_indexes("GT") < 0) & (np.maximum(*map(lines.field_indexes, KEYS)) >= 0)
        if not lacks.any():
            return lines
        records = [record for record in lines.text.tobytes().split(b"\n") if record]
        for line in np.flatnonzero(lacks).tolist():
            *fixed, rest = records[line].split(b"\t", FORMAT)
            records[line] = b"\t".join([*fixed, b"GT:" + rest.replace(b"\t", b"\t./.:")])
        return Lines.split(self.name, b"\n".join(records))

    def likelihoods(self, records: Array, alleles: Array, slots: Array) -> tuple[Array, Array]:
        """The likelihoods of 0, 1 and 2 copies of an allele of each record; and the ploidy, or else 0."""
        values = np.ones((len(records), int(slots.max()) + 1, 3), np.float32)
        ploidies = np.zeros(values.shape[:2], np.int8)
        for batch in self.batches(range(records.min(), records.max() + 1)) if len(records) else ():
            rows = np.flatnonzero((records >= batch.start) & (records < batch.stop))
            lines = self.lines(batch).take(records[rows] - batch.start)
            phred, plain = map(lines.field_indexes, KEYS)
            counts = np.fromiter(map(len, lines.alleles()), np.int64, len(lines))
            table = np.stack(
                [lines.columns[:, SAMPLES], np.where(phred >= 0, phred, plain), counts, alleles[rows], rows],
                axis=1,
            )
            line, column = _read(lines.text, table, np.where(phred >= 0, -0.1, 1.0), slots, values, ploidies)
            if line >= 0:
                raise InputError(
                    f"{lines.place(line)}, sample {self.samples[column]}: "
                    f"{lines.cells(line)[SAMPLES + column][:60]!r} "
                    f"does not have one {KEYS[int(phred[line] < 0)]} for each genotype. "
                    "Mend it, or use GT alone with --set likelihoods=false."
                )
        return values, ploidies


@kernel
def _read(
    text: Array, lines: Array, scales: Array, slots: Array, values: Array, ploidies: Array
) -> tuple[int, int]:
    """Returns the line and the column of any fault. `scales` make a line's numbers logarithms to base 10.

    Diploid genotypes j/k come in the order 0/0, 0/1, 1/1, 0/2, 1/2 and so on. The likelihood of a number of
    copies is the highest among the genotypes that have so many.
    """
    for line in range(len(lines)):
        at, field, alleles, allele, row = (
            lines[line, 0],
            lines[line, 1],
            lines[line, 2],
            lines[line, 3],
            lines[line, 4],
        )
        for column in range(len(slots) if field >= 0 else 0):
            at = field_start(text, at, field)
            none = one = two = haploid_none = haploid_one = -np.inf
            count = j = k = 0
            is_whole = slots[column] >= 0 and not ends_field(text[at])
            while is_whole:
                value, at = _number(text, at)
                value, copies = value * scales[line], (j == allele) + (k == allele)
                none, one = max(none, value) if copies == 0 else none, max(one, value) if copies == 1 else one
                two = max(two, value) if copies == 2 else two
                haploid_one = value if count == allele else haploid_one
                haploid_none = haploid_none if count == allele else max(haploid_none, value)
                count, j, k = count + 1, j + 1 if j < k else 0, k + (j == k)
                is_whole = value == value
                if text[at] != COMMA:
                    break
                at += 1
            if is_whole and (
                not ends_field(text[at]) or count < alleles or alleles < count < alleles * (alleles + 1) // 2
            ):
                return line, column
            # More values than a diploid has are a polyploid's, whose call is not read either.
            if is_whole and count <= alleles * (alleles + 1) // 2 and alleles > 1:
                if count == alleles:
                    none, one, two = haploid_none, -np.inf, haploid_one
                best, slot = max(none, max(one, two)), slots[column]
                values[row, slot, 0] = 10 ** max(none - best, _LEAST_LOG)
                values[row, slot, 1] = 10 ** max(one - best, _LEAST_LOG)
                values[row, slot, 2] = 10 ** max(two - best, _LEAST_LOG)
                ploidies[row, slot] = 1 if count == alleles else 2
            at = next_sample(text, at)
    return -1, -1


@kernel
def _number(text: Array, at: int) -> tuple[float, int]:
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
