"""Hypothesis strategies for small problems, with the awkward calls that real files hold.

Every number drawn is below 100. Hypothesis mixes in larger constants from whatever modules are imported,
which would make a seed's examples depend on the other tests in the run.
"""

import numpy as np
from hypothesis import strategies as st

from hapcore.data.arrays import Array
from hapcore.data.fragments import Fragments
from hapcore.data.imputation import GenotypeLikelihoods, PackedPanel
from hapcore.data.phasing import UNPHASED, WHOLE_CONTIG, Confidence, Phasing
from hapcore.data.problem import ABSENT, MISSING, GeneticMap, Genotypes, Panel, Pedigree, Problem, Sites
from hapcore.data.scaffold import ScaffoldPhase

CORE_EVIDENCE = (
    Genotypes,
    Fragments,
    Panel,
    Pedigree,
    GeneticMap,
    ScaffoldPhase,
    PackedPanel,
    GenotypeLikelihoods,
)
_ALLELES: list[tuple[str, ...]] = [*[("A", "C")] * 5, ("G", "T"), ("AT", "A"), ("A", "C", "G")]
_POLYPLOID_EVIDENCE = Genotypes, Fragments, GeneticMap


def reads(*, max_sites: int = 7, max_samples: int = 2, ploidy: int = 2) -> st.SearchStrategy[Problem]:
    """Problems with Genotypes and Fragments. Some samples and sites have no reads."""
    return problems_with(Genotypes, Fragments, max_sites=max_sites, max_samples=max_samples, ploidy=ploidy)


def cohorts(*, max_sites: int = 6, max_samples: int = 5) -> st.SearchStrategy[Problem]:
    """Problems with Genotypes alone."""
    return problems_with(Genotypes, max_sites=max_sites, max_samples=max_samples)


def panels(*, max_sites: int = 7, max_samples: int = 2) -> st.SearchStrategy[Problem]:
    """Problems with Genotypes, a GeneticMap, and a Panel that lacks some sites."""
    return problems_with(Genotypes, Panel, GeneticMap, max_sites=max_sites, max_samples=max_samples)


def pedigrees(*, max_sites: int = 5, max_samples: int = 5) -> st.SearchStrategy[Problem]:
    """Problems with Genotypes and a Pedigree: trios, duos, siblings, absent parents and Mendel errors."""
    return problems_with(Genotypes, Pedigree, max_sites=max_sites, max_samples=max_samples)


def problems_with(
    *evidence: type, max_sites: int = 6, max_samples: int = 3, ploidy: int = 2
) -> st.SearchStrategy[Problem]:
    """Problems with any of the core's types of evidence, drawn from one truth."""
    if foreign := [wanted.__name__ for wanted in evidence if wanted not in drawable(ploidy)]:
        raise ValueError(
            f"hapcore.testing cannot draw {', '.join(foreign)}" + " in a polyploid" * (ploidy > 2)
        )
    return _problems(evidence if ploidy == 2 else (Genotypes, *evidence), max_sites, max_samples, ploidy)


def drawable(ploidy: int) -> tuple[type, ...]:
    return CORE_EVIDENCE if ploidy == 2 else _POLYPLOID_EVIDENCE


@st.composite
def _problems(
    draw: st.DrawFn, wanted: tuple[type, ...], max_sites: int, max_samples: int, ploidy: int
) -> Problem:
    # The larger of two draws: most problems should have something to phase.
    sites = _sites(draw, max(draw(st.integers(0, max_sites)), draw(st.integers(0, max_sites))))
    sample_count = draw(st.integers(1, max_samples))
    if Fragments not in wanted or Pedigree in wanted:
        sample_count = max(sample_count, draw(st.integers(1, max_samples)))
    return _with_evidence(draw, wanted, sites, _haplotypes(draw, sites, sample_count, ploidy), awkward=True)


@st.composite
def contests(draw: st.DrawFn, wanted: tuple[type, ...], ploidy: int = 2) -> Problem:
    """Problems that are small enough to search whole, and whose evidence bears on the phase.

    The first sample is heterozygous throughout, no call is missing, and reads are many enough to conflict.
    """
    if ploidy > 2:  # At most 2^10 phasings, with one copy of ALT at each site.
        sites = _sites(draw, draw(st.integers(2, int(10 / np.log2(ploidy)))), kinds=[("A", "C")])
        carriers = [draw(st.integers(0, ploidy - 1)) for _ in range(len(sites))]
        return _with_evidence(
            draw, wanted, sites, np.eye(ploidy, dtype=np.int8)[carriers, None], awkward=False
        )
    has_reads_alone = Fragments in wanted and Pedigree not in wanted
    # At most 2^10 phasings: two for each heterozygous call, or four for each call that is not given.
    most_calls = 8 if Genotypes in wanted else 5
    count = draw(st.integers(2, most_calls if has_reads_alone else 3))
    sites = _sites(draw, count, kinds=[("A", "C")])
    truth = _haplotypes(draw, sites, 1 if has_reads_alone else 3)
    truth[:, 0, 1] = 1 - truth[:, 0, 0]
    return _with_evidence(draw, wanted, sites, truth, awkward=False)


def _with_evidence(
    draw: st.DrawFn, wanted: tuple[type, ...], sites: Sites, truth: Array, awkward: bool
) -> Problem:
    samples = [f"s{number + 1}" for number in range(truth.shape[1])]
    evidence: list[object] = []
    if Pedigree in wanted:
        evidence.append(pedigree := _pedigree(draw, samples))
        _inherit(draw, truth, pedigree)
    if Genotypes in wanted:
        genotypes = _genotypes(draw, truth) if awkward else Genotypes(np.sort(truth, axis=2))
        if PackedPanel in wanted:
            genotypes = _untyped_in_places(draw, genotypes.calls)
        evidence.append(genotypes)
        if GenotypeLikelihoods in wanted:
            evidence.append(_likelihoods(draw, genotypes.calls))
    if Fragments in wanted:
        count = draw(st.integers(0 if awkward else len(sites) + 1, (2 if awkward else 3) * len(sites)))
        evidence.append(_fragments(draw, sites, truth, count))
    if Panel in wanted:
        evidence.append(_panel(draw, sites, truth))
    if PackedPanel in wanted:
        has_one_alt = np.array([len(alleles) == 2 for alleles in sites.alleles], bool)[:, None]
        haplotypes = np.where(has_one_alt, _panel(draw, sites, truth).haplotypes, MISSING)
        evidence.append(PackedPanel.of(Panel(haplotypes)))
    if GeneticMap in wanted:
        steps = [draw(st.sampled_from([0.01, 0.0, 0.0001, 1.0, 30.0])) for _ in range(len(sites))]
        evidence.append(GeneticMap(np.cumsum(steps)))
    if ScaffoldPhase in wanted:
        evidence.append(ScaffoldPhase([_scaffold(draw, truth) for _ in range(1 + _one_in(draw, 3))]))
    return Problem(sites, samples, evidence)


def _one_in(draw: st.DrawFn, count: int) -> bool:
    """A rare event, which shrinks to not happening."""
    return draw(st.integers(0, count - 1)) == count - 1


def _sites(draw: st.DrawFn, count: int, kinds: list[tuple[str, ...]] = _ALLELES) -> Sites:
    steps = [draw(st.sampled_from([100, 100, 100, 1, 0, 5000, 50_000])) for _ in range(count)]
    return Sites("1", 1 + np.cumsum(steps), [draw(st.sampled_from(kinds)) for _ in range(count)])


def _haplotypes(draw: st.DrawFn, sites: Sites, sample_count: int, ploidy: int = 2) -> Array:
    if ploidy > 2:
        pairs_of_each = _haplotypes(draw, sites, sample_count * ((ploidy + 1) // 2))
        return pairs_of_each.reshape(len(sites), sample_count, ploidy + ploidy % 2)[..., :ploidy]
    pairs = [(0, 1), (1, 0), (0, 0), (1, 1), (0, 1), (1, 0)]
    truth = np.zeros((len(sites), sample_count, 2), np.int8)
    for site, alleles in enumerate(sites.alleles):
        choices = st.sampled_from(pairs if len(alleles) == 2 else [*pairs, (1, 2), (2, 1), (0, 2), (2, 2)])
        truth[site] = [draw(choices) for _ in range(sample_count)]
    return truth


def _genotypes(draw: st.DrawFn, truth: Array) -> Genotypes:
    calls = np.sort(truth, axis=2)
    if not draw(st.booleans()):
        return Genotypes(calls)
    for place in np.ndindex(calls.shape[:2]):
        low, high = calls[place][:2]
        if not _one_in(draw, 4):
            continue
        if calls.shape[2] > 2:
            half = np.append(calls[place][1:], MISSING)
            calls[place] = draw(st.sampled_from([MISSING, half.tolist(), truth[place].tolist()]))
        else:
            odd = [(MISSING, MISSING), (MISSING, high), (low, ABSENT), (low, MISSING), (MISSING, ABSENT)]
            calls[place] = draw(st.sampled_from([*odd, (high, low)]))
    return Genotypes(calls)


def _untyped_in_places(draw: st.DrawFn, calls: Array) -> Genotypes:
    is_untyped = np.array([_one_in(draw, 3) for _ in calls], bool)[:, None, None]
    return Genotypes(np.where(is_untyped, np.minimum(calls, MISSING), calls))


def _likelihoods(draw: st.DrawFn, calls: Array) -> GenotypeLikelihoods:
    values = np.ones((*calls.shape[:2], 3))
    kinds = [(1, 0.5, 0.01), (0.01, 0.5, 1), (1e-30, 1, 1e-30), (1, 1e-30, 1), (1e-30, 1e-30, 1), (1, 1, 1)]
    for site, sample in np.argwhere(calls.max(axis=2) < 0):
        values[site, sample] = draw(st.sampled_from(kinds))
    return GenotypeLikelihoods(values)


def _fragments(draw: st.DrawFn, sites: Sites, truth: Array, count: int) -> Fragments:
    matrix = np.full((count, len(sites)), MISSING, np.int8)
    samples = [draw(st.integers(0, truth.shape[1] - 1)) for _ in range(count)]
    for row, sample in zip(matrix, samples, strict=True):
        side, start = draw(st.integers(0, truth.shape[2] - 1)), draw(st.integers(0, max(len(sites) - 2, 0)))
        for site in range(start, min(start + draw(st.sampled_from([2, 3, 4, 1, 7])), len(sites))):
            true = int(truth[site, sample, side])
            wrong = (true + 1) % len(sites.alleles[site])
            row[site] = draw(st.sampled_from([true] * 5 + [wrong] + [MISSING] * (site > start)))
    plain = Fragments.from_matrix(matrix)
    rates = st.sampled_from([0.05, 0.01, 0.2, 0.0001, 0.5])
    errors = [draw(rates) for _ in plain.sites] if draw(st.booleans()) else plain.errors
    return Fragments(plain.offsets, plain.sites, plain.alleles, np.array(errors), np.array(samples))


def _panel(draw: st.DrawFn, sites: Sites, truth: Array) -> Panel:
    haplotypes = _haplotypes(draw, sites, draw(st.integers(1, 3)))
    if draw(st.booleans()):
        haplotypes[:, 0] = truth[:, 0]
    for site in range(len(sites)):
        if _one_in(draw, 6):
            haplotypes[site, : draw(st.sampled_from([None, 1]))] = MISSING
    return Panel(haplotypes.reshape(len(sites), 2 * haplotypes.shape[1]))


def _scaffold(draw: st.DrawFn, truth: Array) -> Phasing:
    """Interleaved phase sets, with some calls turned, and sometimes with their chances of error."""
    haplotypes, labels, errors = truth.copy(), np.empty(truth.shape[:2], int), np.empty((2, *truth.shape[:2]))
    for place in np.ndindex(labels.shape):
        labels[place] = draw(st.sampled_from([WHOLE_CONTIG] * 4 + [7, 7, UNPHASED]))
        errors[:, *place] = [draw(st.sampled_from([0.01, np.nan, 0.0, 0.3, 1.0])) for _ in errors]
        if _one_in(draw, 6):
            haplotypes[place] = truth[place][::-1]
    return Phasing(haplotypes, labels, [Confidence(*errors)] if draw(st.booleans()) else [])


def _pedigree(draw: st.DrawFn, samples: list[str]) -> Pedigree:
    """Parents come later than their children, so there is no loop. Odd places are male."""
    names = samples + ["absent"] * _one_in(draw, 4)
    fathers, mothers = np.full((2, len(names)), -1)
    for child in range(len(samples) - 1):
        if child == 0 or draw(st.booleans()):
            later = range(child + 1, len(names))
            fathers[child] = draw(st.sampled_from([*(p for p in later if p % 2)] * 2 + [-1]))
            mothers[child] = draw(st.sampled_from([*(p for p in later if not p % 2)] * 2 + [-1]))
    return Pedigree(names, fathers, mothers)


def _inherit(draw: st.DrawFn, truth: Array, pedigree: Pedigree) -> None:
    """Copy parents' alleles to their children, but for a few crossovers and Mendel errors."""
    for child in reversed(range(truth.shape[1])):
        for side, parent in enumerate((pedigree.fathers[child], pedigree.mothers[child])):
            if not 0 <= parent < truth.shape[1]:
                continue
            copied = draw(st.integers(0, 1))
            for site in range(len(truth)):
                event = draw(st.sampled_from(["copy"] * 14 + ["crossover", "error"]))
                copied ^= event == "crossover"
                if event != "error":
                    truth[site, child, side] = truth[site, parent, copied]
