"""Checks that the parts of a problem fit each other. Kernels trust their indexes, so a solver cannot."""

import graphlib
from collections import Counter

import numpy as np

from hapcore.data.arrays import Array, DataError, first_of
from hapcore.data.fields import CallField, Field
from hapcore.data.fragments import Fragments
from hapcore.data.imputation import LISTED, GenotypeLikelihoods, PackedPanel
from hapcore.data.phasing import CORE_KEYS, Confidence, Phasing, fields_of
from hapcore.data.problem import (
    ABSENT,
    MAX_ALLELES,
    MISSING,
    GeneticMap,
    Genotypes,
    Panel,
    Pedigree,
    Problem,
    Sites,
)
from hapcore.data.scaffold import ScaffoldPhase
from hapcore.data.site_pairs import SitePairs
from hapcore.data.sparse import SparseGenotypes
from hapcore.runtime.errors import listing


def require_consistent(problem: Problem) -> None:
    """Raise an error that names the first fault. A plugin's own evidence is the plugin's to check."""
    if not isinstance(problem, Problem):
        raise DataError(f"expected a Problem, got {type(problem).__name__}. Files go to hapcore.phase.")
    allele_counts = _check_sites(problem.sites)
    if repeated := [str(name) for name, count in Counter(problem.samples).items() if count > 1]:
        raise DataError(f"sample names are repeated: {listing(repeated)}. Give each sample its own.")
    _check_types(problem)
    if (genotypes := problem.get(Genotypes)) is not None:
        _check_genotypes(genotypes.calls, allele_counts, len(problem.samples))
    if (listed := problem.get(SparseGenotypes)) is not None:
        _check_sparse_genotypes(listed, allele_counts, problem)
    if (panel := problem.get(Panel)) is not None:
        _check_rows(panel.haplotypes, len(allele_counts), "Panel.haplotypes", "(sites, haplotypes)")
        _check_alleles(panel.haplotypes, allele_counts, "Panel.haplotypes")
    if (packed := problem.get(PackedPanel)) is not None:
        _check_packed_panel(packed, allele_counts)
    if (likelihoods := problem.get(GenotypeLikelihoods)) is not None:
        _check_likelihoods(likelihoods.values, (len(allele_counts), len(problem.samples), 3))
    if (genetic_map := problem.get(GeneticMap)) is not None:
        _check_map(genetic_map.centimorgans, len(allele_counts))
    if (fragments := problem.get(Fragments)) is not None:
        _check_fragments(fragments, allele_counts, len(problem.samples))
    if (pedigree := problem.get(Pedigree)) is not None:
        _check_pedigree(pedigree, problem)
    if (pairs := problem.get(SitePairs)) is not None:
        _check_pairs(pairs, problem)
    if (scaffold := problem.get(ScaffoldPhase)) is not None:
        _check_scaffold(scaffold, allele_counts, len(problem.samples))


def require_answer(problem: Problem, phasing: Phasing, name: str) -> None:
    """Both are whole, and the phasing has the problem's sites and samples."""
    require_consistent(problem)
    if not isinstance(phasing, Phasing):
        raise DataError(f"{name} is a {type(phasing).__name__}. Give a Phasing.")
    if phasing.haplotypes.shape[:2] != (shape := (len(problem.sites), len(problem.samples))):
        raise DataError(
            f"{name} has {phasing.haplotypes.shape[:2]} sites and samples, and its problem {shape}."
        )
    _check_alleles(phasing.haplotypes, _check_sites(problem.sites), f"{name}'s haplotypes")
    require_fitting_fields(phasing, len(problem.sites))


def require_fitting_fields(phasing: Phasing, site_count: int) -> None:
    """A value for each site or call, under a key of its own."""
    own = [extra for extra in phasing.extras if isinstance(extra, Field)]
    keys = Counter((isinstance(field, CallField), field.key) for field in own)
    for field in fields_of(phasing):
        is_call = isinstance(field, CallField)
        shape = phasing.haplotypes.shape[:2] if is_call else (site_count,)
        if field.values.shape[: len(shape)] != shape:
            raise DataError(f"the values of {field.key} have shape {field.values.shape}, and need {shape}.")
        if keys[is_call, field.key] > (not is_call or field.key not in CORE_KEYS):
            raise DataError(f"the key {field.key} is taken. Give each field its own.")


def _refuse(wrong: Array, array: Array, name: str, cause: str) -> None:
    if wrong.any():
        raise DataError(f"{first_of(wrong, array, name)}, {cause}")


def _falls(values: Array) -> Array:
    return np.diff(values, prepend=values[:1]) < 0


def _check_sites(sites: Sites) -> Array:
    """Returns how many alleles each site has."""
    if not isinstance(sites, Sites):
        raise DataError(f"Problem.sites takes Sites, not {type(sites).__name__}. See Sites.numbered.")
    positions, name = sites.positions, "Sites.positions"
    _refuse(positions < 0, positions, name, "and positions count from 1.")
    _refuse(_falls(positions), positions, name, "below the one before. Sort the sites in order of position.")
    try:
        counts = np.fromiter(map(len, sites.alleles), np.int64, len(sites))
    except TypeError:
        raise DataError('Sites.alleles takes a tuple for each site, such as ("A", "C").') from None
    if (wrong := (counts < 1) | (counts > MAX_ALLELES)).any():
        site = wrong.argmax()
        raise DataError(f"Sites.alleles[{site}] has {counts[site]} alleles. Give from 1 to {MAX_ALLELES}.")
    return counts


def _check_types(problem: Problem) -> None:
    for item in problem.evidence:
        if isinstance(item, np.ndarray | type) or type(item) in (list, tuple):
            raise DataError(
                f"Problem.evidence holds a bare {type(item).__name__}. Give objects such as Genotypes(calls)."
            )
    for evidence in (
        Genotypes,
        Fragments,
        Panel,
        GeneticMap,
        Pedigree,
        ScaffoldPhase,
        PackedPanel,
        GenotypeLikelihoods,
    ):
        # Only the first would ever be found.
        if sum(isinstance(item, evidence) for item in problem.evidence) > 1:
            remedy = "Join them with Fragments.concatenate" if evidence is Fragments else "Merge them"
            raise DataError(f"the problem has more than one {evidence.__name__}. {remedy}.")


def _check_rows(array: Array, site_count: int, name: str, axes: str) -> None:
    if len(array) != site_count:
        is_transposed = array.shape[1:2] == (site_count,)
        remedy = "Its first two axes seem transposed" if is_transposed else "Give a row for each site"
        raise DataError(
            f"{name} has shape {array.shape}, but its axes are {axes} and the problem has "
            f"{site_count:,} sites. {remedy}."
        )


def _check_genotypes(calls: Array, allele_counts: Array, sample_count: int) -> None:
    name = "Genotypes.calls"
    _check_rows(calls, len(allele_counts), name, "(sites, samples, 2)")
    if calls.shape[1] != sample_count:
        raise DataError(
            f"{name} has {calls.shape[1]:,} samples, and the problem has {sample_count:,} sample names. "
            "Give a name for each sample."
        )
    _check_calls(calls, allele_counts, name)


def _check_sparse_genotypes(listed: SparseGenotypes, allele_counts: Array, problem: Problem) -> None:
    offsets, samples, name = listed.offsets, listed.samples, "SparseGenotypes"
    if others := [
        type(x).__name__ for x in problem.evidence if x is not listed and type(x) is not GeneticMap
    ]:
        raise DataError(f"only a GeneticMap may stand beside {name}, not {listing(others)}. Give Genotypes.")
    if (
        len(offsets) != len(allele_counts) + 1
        or offsets[0]
        or not offsets[-1] == len(samples) == len(listed.calls)
    ):
        raise DataError(
            f"{name}.offsets must run from 0 to the number of calls, with one more than the sites."
        )
    _refuse(_falls(offsets), offsets, f"{name}.offsets", "below the one before. Offsets never decrease.")
    sites = np.repeat(np.arange(len(allele_counts)), np.diff(offsets))
    _refuse(
        (samples < 0) | (samples >= len(problem.samples)), samples, f"{name}.samples", "outside the samples."
    )
    out_of_order = (np.diff(samples, prepend=-1) <= 0) & (np.diff(sites, prepend=-1) == 0)
    _refuse(out_of_order, samples, f"{name}.samples", "out of order. A site's samples ascend.")
    _check_calls(listed.calls, allele_counts[sites], f"{name}.calls")


def _check_calls(calls: Array, allele_counts: Array, name: str) -> None:
    _check_alleles(calls, allele_counts, name)
    if calls.min(initial=0) == ABSENT:
        first = calls[..., :1]
        _refuse(first == ABSENT, first, name, "but a call's first allele cannot be ABSENT.")
        if calls.shape[-1] > 2:
            is_early = (calls == ABSENT) & (calls[..., 1:] != ABSENT)[..., [*range(calls.shape[-1] - 1), -1]]
            _refuse(is_early, calls, name, "but ABSENT comes only after a call's last allele.")


def _check_alleles(alleles: Array, allele_counts: Array, name: str) -> None:
    """For an array with a row a site."""
    if alleles.min(initial=0) < ABSENT:
        _refuse(alleles < ABSENT, alleles, name, f"which is no allele. Put MISSING ({MISSING}) for no call.")
    others = tuple(range(1, alleles.ndim))
    if (alleles.max(axis=others, initial=0) >= allele_counts).any():
        cause = "past the alleles of its site. An allele is an index into Sites.alleles, from 0 for REF."
        _refuse(alleles >= np.expand_dims(allele_counts, others), alleles, name, cause)


def _check_packed_panel(panel: PackedPanel, allele_counts: Array) -> None:
    offsets, members, rows = panel.offsets, panel.members, panel.rows
    _check_rows(panel.present, len(allele_counts), "PackedPanel.present", "(sites,)")
    cause = "at a site that has not just two alleles. Give a site for each ALT allele."
    _refuse(panel.present & (allele_counts != 2), panel.present, "PackedPanel.present", cause)
    _refuse(_falls(offsets) | (offsets < 0), offsets, "PackedPanel.offsets", "below 0 or the one before.")
    _refuse((members < 0) | (members >= panel.size), members, "PackedPanel.members", "outside the panel.")
    _refuse((rows < LISTED) | (rows >= len(panel.bits)), rows, "PackedPanel.rows", "outside its bits.")
    if panel.size % 64 and (panel.bits[:, -1] >> np.uint64(panel.size % 64)).any():
        raise DataError("PackedPanel.bits has a bit set past the panel's last haplotype.")


def _check_likelihoods(values: Array, shape: tuple[int, ...]) -> None:
    name = "GenotypeLikelihoods.values"
    if values.shape != shape:
        raise DataError(f"{name} has shape {values.shape}, and the problem needs {shape}.")
    cause = "but a likelihood is above 0 and finite. Give no logarithms or phred scores."
    _refuse(~((values > 0) & np.isfinite(values)), values, name, cause)


def _check_map(centimorgans: Array, site_count: int) -> None:
    name = "GeneticMap.centimorgans"
    _check_rows(centimorgans, site_count, name, "(sites,)")
    cause = "below the one before, and a map never decreases. Give positions on the map, not rates."
    _refuse(_falls(centimorgans), centimorgans, name, cause)


def _check_fragments(reads: Fragments, allele_counts: Array, sample_count: int) -> None:
    offsets, sites, alleles, errors = reads.offsets, reads.sites, reads.alleles, reads.errors
    _refuse(offsets[:1] != 0, offsets, "Fragments.offsets", "and the first fragment must start at 0.")
    _refuse(_falls(offsets), offsets, "Fragments.offsets", "below the one before. Offsets never decrease.")
    for what, indexes, count in (
        ("sites", sites, len(allele_counts)),
        ("samples", reads.samples, sample_count),
    ):
        cause = f"outside the problem's {count:,} {what}. Give indexes, counted from 0."
        _refuse((indexes < 0) | (indexes >= count), indexes, f"Fragments.{what}", cause)
    out_of_order = (np.diff(sites, prepend=-1) <= 0) & (np.diff(reads.rows(), prepend=-1) == 0)
    cause = "out of order. Give each fragment's calls in order of site, and at most one a site."
    _refuse(out_of_order, sites, "Fragments.sites", cause)
    cause = "an allele that its site lacks. Give an index into Sites.alleles, and leave out missing calls."
    _refuse((alleles < 0) | (alleles >= allele_counts[sites]), alleles, "Fragments.alleles", cause)
    cause = "but an error rate is above 0 and at most 0.5. Give chances, not phred scores."
    _refuse(~((errors > 0) & (errors <= 0.5)), errors, "Fragments.errors", cause)


def _check_pairs(pairs: SitePairs, problem: Problem) -> None:
    samples, firsts, seconds, genotypes = pairs.samples, pairs.firsts, pairs.seconds, problem.get(Genotypes)
    _refuse(
        (samples < 0) | (samples >= len(problem.samples)),
        samples,
        "SitePairs.samples",
        "outside the samples.",
    )
    _refuse(
        (firsts < 0) | (firsts >= seconds), firsts, "SitePairs.firsts", "and must be from 0 up to its second."
    )
    _refuse(seconds >= len(problem.sites), seconds, "SitePairs.seconds", "outside the problem's sites.")
    for name, sites in (("firsts", firsts), ("seconds", seconds)) if genotypes else ():
        is_wrong = ~problem[Genotypes].heterozygous()[sites, samples]
        _refuse(is_wrong, sites, f"SitePairs.{name}", "a site where its sample is not heterozygous.")


def _check_scaffold(scaffold: ScaffoldPhase, allele_counts: Array, sample_count: int) -> None:
    shape = len(allele_counts), sample_count
    for number, phasing in enumerate(scaffold.phasings):
        name = f"ScaffoldPhase.phasings[{number}]"
        if not isinstance(phasing, Phasing):
            raise DataError(f"{name} is a {type(phasing).__name__}. Give a Phasing.")
        confidence = phasing.get(Confidence)
        errors = [confidence.link_error, confidence.site_error] if confidence else []
        if any(array.shape != shape for array in (phasing.phase_sets, *errors)):
            raise DataError(f"{name} and its Confidence must have the problem's (sites, samples), {shape}.")
        _check_alleles(phasing.haplotypes, allele_counts, f"{name}.haplotypes")
        for array in errors:
            _refuse(
                (array < 0) | (array > 1),
                array,
                f"a chance in {name}",
                "outside 0 to 1. Give no phred scores.",
            )


def _check_pedigree(pedigree: Pedigree, problem: Problem) -> None:
    names = pedigree.names
    if names[: len(problem.samples)] != problem.samples:
        raise DataError(
            f"Pedigree.names ({listing(map(str, names))}) must start with all the problem's samples, in "
            f"their order ({listing(map(str, problem.samples))}). Other relatives come after them."
        )
    for what, parents in ("fathers", pedigree.fathers), ("mothers", pedigree.mothers):
        cause = f"outside the pedigree's {len(names):,} people. Give an index into names, or -1 for unknown."
        _refuse((parents < -1) | (parents >= len(names)), parents, f"Pedigree.{what}", cause)
    couples = zip(pedigree.fathers.tolist(), pedigree.mothers.tolist(), strict=True)
    try:
        graphlib.TopologicalSorter(dict(enumerate(couples))).prepare()
    except graphlib.CycleError as error:
        loop = " > ".join(str(names[person]) for person in error.args[1])
        raise DataError(
            f"the pedigree makes someone their own ancestor: {loop}. Correct the parents of one of them."
        ) from None
