"""Reads genotype likelihoods from PL or GL."""

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.vcf.decimals import parse_decimal
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.kernels import COMMA, ends_field, field_start, next_sample
from hapcore.formats.vcf.lines import FORMAT, SAMPLES, Lines
from hapcore.runtime.errors import InputError
from hapcore.runtime.kernels import kernel

LIKELIHOOD_KEYS = ("PL", "GL")
_LEAST_LOG = -30.0
"""Base 10. A likelihood below this would leave the range of a 32-bit float."""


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
        lacks = (lines.field_indexes("GT") < 0) & (
            np.maximum(*map(lines.field_indexes, LIKELIHOOD_KEYS)) >= 0
        )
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
            phred, plain = map(lines.field_indexes, LIKELIHOOD_KEYS)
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
                    f"does not have one {LIKELIHOOD_KEYS[int(phred[line] < 0)]} for each genotype. "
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
        at, field, row = lines[line, 0], lines[line, 1], lines[line, 4]
        alleles, allele = lines[line, 2], lines[line, 3]
        for column in range(len(slots) if field >= 0 else 0):
            at = field_start(text, at, field)
            none = one = two = haploid_none = haploid_one = -np.inf
            count = j = k = 0
            is_whole = slots[column] >= 0 and not ends_field(text[at])
            while is_whole:
                value, at = parse_decimal(text, at)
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
