"""Reads genotype likelihoods from PL or GL."""

import re

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.problem import ABSENT
from hapcore.formats.vcf.decimals import format_decimals, info_decimals, parse_decimal
from hapcore.formats.vcf.file import VcfFile
from hapcore.formats.vcf.kernels import COMMA, ends_field, field_start, next_sample
from hapcore.formats.vcf.lines import FORMAT, INFO, SAMPLES, Lines
from hapcore.runtime.errors import InputError
from hapcore.runtime.kernels import kernel

LIKELIHOOD_KEYS = ("PL", "GL")
_DP4 = re.compile(r"(?:^|;)DP4=(\d+),(\d+),(\d+),(\d+)")
_LOGS_A_READ = np.log10([1, 0.5, 0.01])
"""The likelihoods of 0, 1 and 2 copies of an allele that it does not show."""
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

    def stored(self, batch: range) -> Lines:
        lines = super().stored(batch).with_calls_as_text()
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
        """The likelihoods of 0, 1 and 2 copies of an allele of each record; and the ploidy, or else 0.

        The allele is -1 if the record lacks it.
        """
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
            values[rows[alleles[rows] < 0]] = 1
            bare = rows[counts == 1]
            values[bare], ploidies[bare] = _by_depth(lines.take(counts == 1), alleles[bare] == 0, slots)
        return values, ploidies


def _by_depth(lines: Lines, is_shown: Array, slots: Array) -> tuple[Array, Array]:
    """A record with no ALT has no likelihoods, and a caller makes its calls from as little as one read.

    The reads show its one allele, but for the share that bcftools's DP4 says do not. `is_shown` marks the
    records where that allele is the one counted.
    """
    calls = lines.genotypes(np.arange(len(slots)))[0]
    is_called = calls[..., 0] >= 0
    mean = np.maximum(info_decimals(lines, ["DP"]) / np.maximum(is_called.sum(axis=1), 1), 1)
    own = format_decimals(lines, "DP", len(slots))
    depths = np.where(is_called, np.where(np.isnan(own), mean[:, None], own), np.nan)[:, slots >= 0]
    others = np.array(list(map(_share_of_others, lines.strings(INFO)))).reshape(-1, 1, 1)
    logs = np.nan_to_num(depths)[..., None] * ((1 - others) * _LOGS_A_READ + others * _LOGS_A_READ[::-1])
    values = 10 ** np.maximum(logs - logs.max(axis=2, keepdims=True), _LEAST_LOG)
    ploidies = np.where(np.isnan(depths), 0, 2 - (calls[:, slots >= 0, 1] == ABSENT))
    order = np.argsort(slots[slots >= 0])
    return np.where(is_shown[:, None, None], values[..., ::-1], values)[:, order], ploidies[:, order]


def _share_of_others(info: str) -> float:
    counts = list(map(int, found.groups())) if (found := _DP4.search(info)) else []
    return sum(counts[2:]) / max(sum(counts), 1)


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
