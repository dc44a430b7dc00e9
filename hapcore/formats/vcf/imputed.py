"""Turns an imputer's sites, one for each ALT allele, into records with their calls and fields.

With d for a haplotype's chance of an ALT allele, and h for the chance that just one of a sample's two has it:

    DS = d1 + d2,    GP(REF/ALT) = h,    GP(ALT/ALT) = (DS - h) / 2
"""

from collections.abc import Collection
from typing import NamedTuple

import attrs
import numpy as np

from hapcore.data.arrays import Array
from hapcore.data.fields import Field
from hapcore.data.imputation import PANEL_FREQUENCY, R2, TYPED
from hapcore.data.phasing import Phasing, take_sites
from hapcore.data.problem import ABSENT
from hapcore.formats.vcf.declarations import TURN_REMARKS, Declaration
from hapcore.formats.vcf.kernels import NO_MORE

HAPLOTYPE_DOSAGES, HETEROZYGOUS = "HDS", "_HET"
_OURS = {HAPLOTYPE_DOSAGES, HETEROZYGOUS, PANEL_FREQUENCY, R2, TYPED}

_DS = Declaration("FORMAT", "DS", "A", "Float", "Dosage: the expected number of copies of each ALT allele")
_GP = Declaration("FORMAT", "GP", "G", "Float", "The chance of each genotype")
_HDS = Declaration(
    "FORMAT", "HDS", "2", "Float", f"Each haplotype's dosage of each ALT allele {TURN_REMARKS['swap']}"
)
_AF = Declaration(
    "INFO", "AF", "A", "Float", "Frequency of each ALT allele in the samples, from their dosages"
)
_RAF = Declaration("INFO", "RAF", "A", "Float", "Frequency of each ALT allele in the reference panel")
ESTIMATED_R2 = Declaration(
    "INFO", R2, "A", "Float", "Estimated squared correlation of the dosage with the true genotype"
)
IS_TYPED = Declaration("INFO", "TYPED", "0", "Flag", "The input has genotypes or likelihoods for this site")


class ImputedRecords(NamedTuple):
    phasing: Phasing
    """With any fields of the solver's own, as they are at each record's first ALT allele."""
    fields: dict[Declaration, Array]
    """Ours, with a last axis for the values, which NO_MORE ends early."""


def imputed_records(
    phasing: Phasing, firsts: Array, alts: Array, optional: Collection[str]
) -> ImputedRecords:
    """Record n has `alts[n]` ALT alleles, and sites from `firsts[n]` on: just one if the panel lacks it."""
    ours = {x.key: x.values for x in phasing.extras if isinstance(x, Field) and x.key in _OURS}
    others = [x for x in phasing.extras if not (isinstance(x, Field) and x.key in _OURS)]
    records = take_sites(attrs.evolve(phasing, extras=others), firsts)
    in_panel = ~np.isnan(ours[PANEL_FREQUENCY][firsts])
    is_real = np.arange(max(int(alts.max()), 1)) < alts[:, None]
    sites = np.where(
        is_real & in_panel[:, None], firsts[:, None] + np.arange(is_real.shape[1]), firsts[:, None]
    )
    calls, dosages = _joined(phasing.haplotypes[sites], ours[HAPLOTYPE_DOSAGES][sites], is_real, in_panel)
    is_haploid, is_doubled = calls[..., 1] == ABSENT, np.isnan(dosages[..., 1]) & (calls[:, None, :, 1] >= 0)
    first, second = dosages[..., 0], np.where(is_doubled, dosages[..., 0], dosages[..., 1])
    second = np.where(is_haploid[:, None], np.float32(0), second)
    total = first + second
    own = _frequencies(total, np.where(is_haploid, 1, 2)[:, None], is_doubled)
    by_site = {_AF: np.round(own, 6), _RAF: np.round(ours[PANEL_FREQUENCY][sites], 6)}
    by_site[ESTIMATED_R2] = np.round(ours[R2][sites], 3)
    fields = {key: np.where(is_real, values, NO_MORE) for key, values in by_site.items()}
    fields[IS_TYPED] = np.where(ours[TYPED][sites].any(axis=1, keepdims=True), 1, np.nan)
    by_call = {_DS: np.where(is_real[:, None], total.transpose(0, 2, 1), np.float32(NO_MORE))}
    if _GP.key in optional:
        heterozygous = np.where(is_doubled, np.float32(0), total - 2 * first * second)
        if HETEROZYGOUS in ours:
            stated = np.minimum(ours[HETEROZYGOUS][sites], np.minimum(total, 2 - total)).clip(0)
            heterozygous = np.where(np.isnan(stated) | is_doubled | is_haploid[:, None], heterozygous, stated)
        by_call[_GP] = _genotype_chances(first, second, heterozygous, is_doubled, is_haploid, alts)
    if _HDS.key in optional:
        declared = _HDS if alts.max() <= 1 and not is_haploid.any() else _HDS._replace(number=".")
        by_call[declared] = _haplotype_dosages(first, second, is_haploid, alts)
    for declaration, values in by_call.items():
        fields[declaration] = np.rint(values * np.float32(1000)).astype(np.float64) / 1000
        fields[declaration][alts == 0] = np.nan
    return ImputedRecords(attrs.evolve(records, haplotypes=calls), fields)


def _joined(alleles: Array, dosages: Array, is_real: Array, in_panel: Array) -> tuple[Array, Array]:
    """From (records, ALTs, samples, 2) of each: the records' calls, and their dosages in that shape."""
    calls, dosages = alleles[:, 0].copy(), dosages.clip(0, 1)
    for alt in range(1, is_real.shape[1]):
        rows = np.flatnonzero(is_real[:, alt] & in_panel)
        own, has = calls[rows], alleles[rows, alt] == 1
        # Two ALT alleles cannot share a haplotype, so the later one crosses over if the other side is free.
        crosses = (has & (own > 0) & (own[..., ::-1] == 0) & ~has[..., ::-1]).any(axis=2, keepdims=True)
        has = np.where(crosses, has[..., ::-1], has)
        dosages[rows, alt] = np.where(crosses, dosages[rows, alt, :, ::-1], dosages[rows, alt])
        calls[rows] = np.where(has & (own == 0), alt + 1, own)
    dosages[~in_panel] = calls[~in_panel, None] == np.arange(1, is_real.shape[1] + 1)[:, None, None]
    if is_real.shape[1] > 1:
        dosages *= is_real[..., None, None]
        dosages /= np.maximum(dosages.sum(axis=1, keepdims=True), 1)
    if (unknown := calls < 0).any():
        dosages[np.broadcast_to(unknown[:, None], dosages.shape)] = np.nan
    return calls, dosages


def _frequencies(total: Array, ploidies: Array, is_doubled: Array) -> Array:
    """The samples', as (records, ALTs). A haploid that is coded as diploid counts once."""
    scale = np.where(is_doubled, np.float32(0.5), np.float32(1))
    haplotypes = (~np.isnan(total) * ploidies * scale).sum(axis=2)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(total * scale, axis=2, dtype=np.float64) / haplotypes)


def _genotype_chances(
    first: Array, second: Array, heterozygous: Array, is_doubled: Array, is_haploid: Array, alts: Array
) -> Array:
    """(records, samples, genotypes). With several ALT alleles, the haplotypes are taken as independent."""
    one, two = (
        np.concatenate([(1 - x.sum(axis=1, keepdims=True)).clip(0), x], axis=1).transpose(0, 2, 1)
        for x in (first, second)
    )
    k, j = np.tril_indices(one.shape[2])
    chances = one[..., j] * two[..., k] + one[..., k] * two[..., j] * (j != k)
    total, single = first[alts == 1, 0] + second[alts == 1, 0], heterozygous[alts == 1, 0]
    chances[alts == 1, :, :3] = np.stack(
        [1 - (total + single) / 2, single, (total - single) / 2], axis=2
    ).clip(0)
    chances[is_doubled[:, 0]] = one[is_doubled[:, 0]][:, j] * (j == k)
    chances[is_haploid, : one.shape[2]] = one[is_haploid]
    counts = np.where(is_haploid, alts[:, None] + 1, ((alts + 1) * (alts + 2) // 2)[:, None])
    return np.where(np.arange(len(j)) < counts[..., None], chances, np.float32(NO_MORE))


def _haplotype_dosages(first: Array, second: Array, is_haploid: Array, alts: Array) -> Array:
    """(records, samples, values): the first haplotype's for each ALT allele, and then the second's."""
    places, width = np.arange(2 * first.shape[1]), first.shape[1]
    sources = np.where(places < alts[:, None], places, places - alts[:, None] + width).clip(max=2 * width - 1)
    values = np.take_along_axis(np.concatenate([first, second], axis=1), sources[..., None], 1).transpose(
        0, 2, 1
    )
    counts = alts[:, None] * np.where(is_haploid, 1, 2)
    return np.where(places < counts[..., None], values, np.float32(NO_MORE))
