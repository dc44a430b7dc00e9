"""Lists the pairs that a question asks about, and words the answers."""

import itertools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from hapcore.alleles.structural_sites import spans_of
from hapcore.data.arrays import Array
from hapcore.data.problem import Genotypes, Problem
from hapcore.data.site_pairs import SitePairs
from hapcore.pairing.questions import PairQuestion, Place, shown_alleles
from hapcore.runtime.errors import InputError, listing

COLUMNS = ("sample", "gene", "variant1", "variant2", "phase", "probability", "basis", "in_file", "note")
_WORDS = {1: "cis", -1: "trans", 0: "unknown"}
_SUREST = 0.999999
OPEN = 0.005
"""A chance this near to one half is no answer."""


@attrs.frozen(eq=False)
class Asked:
    question: PairQuestion
    pairs: SitePairs
    """Of heterozygous calls."""
    named: tuple[int, int] | None = None
    """The two sites, in the user's order."""


@attrs.frozen(eq=False)
class Answers:
    """Each has a value for each pair, about the higher alleles."""

    cis: Array
    from_evidence: Array
    in_file: Array
    is_doubted: Array


def asked_by(question: PairQuestion, problem: Problem, is_usable: Array) -> Asked:
    """A gene has the usable records that touch it, and a named site is its record's own position."""
    sites, heterozygous = problem.sites, problem[Genotypes].heterozygous()
    if question.gene is None:
        one, other = (_named_site(place, problem) for place in question.places)
        if one == other:
            raise InputError("both sites are one record. Name two, or give a BED file with --genes.")
        samples = np.flatnonzero(heterozygous[one] & heterozygous[other])
        return Asked(
            question,
            SitePairs(samples, *(np.full(len(samples), x) for x in sorted((one, other)))),
            (one, other),
        )
    ends = sites.positions + np.maximum(spans_of(problem), [len(own[0]) - 1 for own in sites.alleles])
    inside = np.unique(np.concatenate([place.sites(problem, ends) for place in question.places]))
    inside, columns = inside[is_usable[inside]], [np.zeros((3, 0), np.int64)]
    for sample in range(len(problem.samples)):
        own = inside[heterozygous[inside, sample]]
        firsts, seconds = np.triu_indices(len(own), 1)
        columns.append(np.stack([np.full(len(firsts), sample), own[firsts], own[seconds]]))
    return Asked(question, SitePairs(*np.hstack(columns)))


def _named_site(place: Place, problem: Problem) -> int:
    sites = problem.sites
    if len(found := place.sites(problem, sites.positions)) == 1:
        return int(found[0])
    nearest = np.argsort(np.abs(sites.positions - place.start), kind="stable")[: max(len(found), 2)].tolist()
    names = listing(_variant(problem, x, alt) for x in nearest for alt in range(1, len(sites.alleles[x])))
    where = ":".join([sites.contig, str(place.start), *(place.alleles or ())])
    if len(found):
        raise InputError(f"{len(found)} records are at {where}. Name one with its alleles: {names}.")
    raise InputError(
        f"no record with genotypes is at {where}." + f" The nearest are: {names}." * bool(nearest)
    )


def rows_of(asked: Asked, answers: Answers, problem: Problem) -> Iterator[dict[str, Any]]:
    """A call with two ALT alleles has a row for each."""
    pairs, calls = asked.pairs, problem[Genotypes].calls
    columns = (pairs.samples, pairs.firsts, pairs.seconds, *attrs.astuple(answers, recurse=False))
    for sample, first, second, cis, from_evidence, in_file, is_doubted in zip(
        *(x.tolist() for x in columns), strict=True
    ):
        sites = asked.named or (first, second)
        carried = [_carried(calls[site, sample].tolist(), asked, problem, n) for n, site in enumerate(sites)]
        for (one, one_sign), (other, other_sign) in itertools.product(*carried):
            sign, chance = one_sign * other_sign, max(cis, 1 - cis)
            side = in_file if np.isnan(cis) else int(np.sign(cis - 0.5)) * (chance - 0.5 >= OPEN)
            cells = (
                problem.samples[sample],
                asked.question.gene,
                _variant(problem, sites[0], one),
                _variant(problem, sites[1], other),
                _WORDS[sign * side],
                None if np.isnan(cis) or not side else round(min(chance, _SUREST), 6),
                "evidence" if from_evidence else "file",
                _WORDS[sign * in_file],
                "doubtful genotype" if is_doubted else None,
            )
            yield dict(zip(COLUMNS, cells, strict=True))
    if asked.named:
        yield from _rows_without_phase(asked, problem)


def _carried(call: list[int], asked: Asked, problem: Problem, number: int) -> list[tuple[int, int]]:
    """The call's ALT alleles that were asked about, each with 1 if it is the higher and -1 if not."""
    wanted = _wanted(asked, problem, number) if asked.named else call
    return [
        (allele, 1 if allele == max(call) else -1)
        for allele in sorted(call)
        if allele > 0 and allele in wanted
    ]


def _wanted(asked: Asked, problem: Problem, number: int) -> list[int]:
    assert asked.named is not None
    return asked.question.places[number].alts(problem, asked.named[number])


def _rows_without_phase(asked: Asked, problem: Problem) -> Iterator[dict[str, Any]]:
    """For the samples that are not heterozygous for both of the named variants."""
    assert asked.named is not None
    calls, heterozygous = problem[Genotypes].calls[list(asked.named)], set(asked.pairs.samples.tolist())
    wanted = [_wanted(asked, problem, number) for number in range(2)]
    variants = [_variant(problem, site, [*own, 0][0]) for site, own in zip(asked.named, wanted, strict=True)]
    for sample, name in enumerate(problem.samples):
        own = calls[:, sample].tolist()
        if sample not in heterozygous or not all(set(x) & set(y) for x, y in zip(own, wanted, strict=True)):
            shown = ["/".join("." if x == -1 else str(x) for x in sorted(call) if x >= -1) for call in own]
            note = f"not heterozygous for both: {shown[0]} and {shown[1]}"
            yield dict(zip(COLUMNS, (name, None, *variants, "none", None, "file", "none", note), strict=True))


def _variant(problem: Problem, site: int, allele: int) -> str:
    return ":".join(
        [problem.sites.contig, str(problem.sites.positions[site]), *shown_alleles(problem, site, allele)]
    )
