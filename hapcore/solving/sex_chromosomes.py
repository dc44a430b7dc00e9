"""Finds where males are haploid, on X and Y, from the genome build or from the males' own calls.

At a site with allele frequency p, a diploid is heterozygous with chance H = 2p(1 - p). A haploid is called so
by mistake, with chance e H. A further chance f of a false heterozygote adds to both.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.contigs import OUTSIDE_PAR_BY_LENGTH, PLINK_CODES, bare_name, may_use_plink_codes
from hapcore.data.problem import ABSENT, FEMALE, MALE, Genotypes, Problem, is_heterozygous
from hapcore.data.regions import END, Regions
from hapcore.runtime.errors import listing
from hapcore.solving.ploidy import Haploidy

_FALSE_SHARE, _FALSE_CHANCE = 0.05, 0.003
"""e and f"""
_MOST_SITE_LOG_ODDS = 6.0
"""A site in a duplication is heterozygous in every male."""
_CHANGE_COST, _DIPLOID_END_COST = 4.5, 1.0
_DIPLOID_SHARE = 0.5
"""Someone with more than this share of a diploid's heterozygous calls is one."""
_TELLING_CALLS = 8

Pieces = Callable[[str], Iterable[Problem]]
"""Reads a contig's genotypes, a piece at a time."""


def find_haploidy(
    pieces: Pieces,
    contigs: Collection[str],
    lengths: Mapping[str, int],
    samples: Sequence[str],
    sexes: Array,
    context: Context,
) -> Haploidy:
    """For the `contigs` being phased. `lengths` has all of the input's, with 0 where none is declared."""
    males, females = np.flatnonzero(sexes == MALE), np.flatnonzero(sexes == FEMALE)
    spans: dict[str, Array] = {}
    without_y: dict[str, Array] = {}
    may_be_coded = may_use_plink_codes(lengths)
    for contig, letter in sorted(_sex_contigs(contigs, lengths).items(), key=lambda item: item[1]):
        is_code = bare_name(contig) != letter
        if (letter == "X" and not len(males)) or (is_code and not (may_be_coded and sexes.any())):
            continue
        calls = _MaleCalls(pieces, contig, males)
        known = OUTSIDE_PAR_BY_LENGTH.get(lengths[contig])
        if is_code and not known and calls.is_autosome(females if letter == "Y" else None):
            context.note(f"contig {contig} is taken as an autosome and not as {letter}, by its genotypes")
            may_be_coded = may_be_coded and letter == "Y"
            continue
        if letter == "Y":
            without_y[contig] = _without_y(pieces(contig), sexes)
        if not len(males):
            continue
        haploid = Regions.of([(contig, *known)] if known else calls.haploid_stretches())
        if contig not in haploid.spans:
            context.warn(
                f"the males are heterozygous all along {contig}, so it is phased as diploid. Unless it holds "
                "only a pseudoautosomal region, check the sexes."
            )
            continue
        if letter == "X" and len(doubted := calls.diploid_males(haploid)):
            context.warn(
                f"{listing(samples[male] for male in doubted)}: listed as male, but heterozygous along "
                f"{contig}, and so phased as diploid. Check the sex, and the sample's name."
            )
            males = np.setdiff1d(males, doubted)
        spans |= haploid.spans
        source = "the genome build" if known else "their calls"
        context.note(f"males are haploid on {_describe(contig, haploid.spans[contig])}, by {source}")
    return Haploidy(Regions(spans), males, without_y, may_be_coded)


def _without_y(pieces: Iterable[Problem], sexes: Array) -> Array:
    """Females, and those of no stated sex who have no call on it."""
    unseen = sexes == 0
    for problem in pieces:
        if not unseen.any():
            break
        unseen &= (problem[Genotypes].calls < 0).all(axis=(0, 2))
    return np.flatnonzero(unseen | (sexes == FEMALE))


def _sex_contigs(contigs: Collection[str], all_contigs: Collection[str]) -> dict[str, str]:
    named = set(map(bare_name, all_contigs))
    letters = {code: letter for code, letter in PLINK_CODES.items() if letter not in named}
    found = {contig: letters.get(bare_name(contig), bare_name(contig)) for contig in contigs}
    return {contig: letter for contig, letter in found.items() if letter in ("X", "Y")}


def _describe(contig: str, edges: Array) -> str:
    return listing(
        contig
        if (first, stop) == (0, END + 1)
        else f"{contig}:{max(first, 1)}-{stop - 1 if stop <= END else ''}"
        for first, stop in edges.reshape(-1, 2).tolist()
    )


@attrs.frozen
class _MaleCalls:
    """Each answer reads the contig again, so that memory does not grow with sites times males."""

    pieces: Pieces
    contig: str
    males: Array

    def is_autosome(self, females_if_y: Array | None) -> bool:
        seen, expected = self._heterozygosity(None)
        if seen.sum() > _DIPLOID_SHARE * expected.sum():
            return True
        if females_if_y is None or not len(females_if_y):
            return False
        called = [
            (p[Genotypes].calls[:, females_if_y] >= 0).any(axis=2).ravel() for p in self.pieces(self.contig)
        ]
        return bool(sum(map(np.count_nonzero, called)) > sum(map(len, called)) / 2)

    def diploid_males(self, haploid: Regions) -> Array:
        seen, expected = self._heterozygosity(haploid)
        return np.asarray(self.males[(seen >= _TELLING_CALLS) & (seen > _DIPLOID_SHARE * expected)])

    def haploid_stretches(self) -> list[tuple[str, int, int]]:
        """Males who are far more heterozygous than the rest have no say, as their sex may be wrong."""
        seen, expected = self._heterozygosity(None)
        shares = seen / np.maximum(expected, 1)
        usual = np.quantile(shares[expected >= expected.max() / 2], 0.5, method="lower")
        trusted = self.males[(shares <= 2 * usual + 0.2) | (seen < _TELLING_CALLS)]
        found = [_log_odds(problem, trusted) for problem in self.pieces(self.contig)]
        positions, log_odds = map(np.concatenate, zip((np.zeros(0, np.int64),) * 2, *found, strict=True))
        diploid = np.concatenate([[True], likeliest_diploid(log_odds), [True]])
        edges = np.concatenate([[0], positions[1:], [END + 1]])[np.flatnonzero(np.diff(diploid))]
        stretches = edges.reshape(-1, 2).tolist() if len(positions) else [(0, END + 1)]
        return [(self.contig, first, stop - 1) for first, stop in stretches if first < stop]

    def _heterozygosity(self, within: Regions | None) -> Array:
        """(2, males): heterozygous calls, and how many a diploid would have."""
        sums = np.zeros((2, len(self.males)))
        for problem in self.pieces(self.contig):
            calls = problem[Genotypes].calls
            calls = calls[within.contain(self.contig, problem.sites.positions)] if within else calls
            own = calls[:, self.males]
            sums += is_heterozygous(own).sum(axis=0), _diploid_heterozygosity(calls) @ (own[..., 0] >= 0)
        return sums


def _diploid_heterozygosity(calls: Array) -> Array:
    """H at each site, or 0 where everyone has the reference. A lone 1/1 call shows that the site varies."""
    others, alleles = np.count_nonzero(calls > 0, axis=(1, 2)), np.count_nonzero(calls >= 0, axis=(1, 2))
    frequency = (others + 0.5) / (alleles + 1)
    return np.where(others > 0, 2 * frequency * (1 - frequency), 0)


def _log_odds(problem: Problem, males: Array) -> tuple[Array, Array]:
    """The positions that tell anything, and log P(the males' calls | diploid) / P(the same | haploid)."""
    chance, own = _diploid_heterozygosity(problem[Genotypes].calls), problem[Genotypes].calls[:, males]
    if_diploid, if_haploid = chance + _FALSE_CHANCE, _FALSE_SHARE * chance + _FALSE_CHANCE
    heterozygous = is_heterozygous(own).sum(axis=1)
    homozygous = (own >= 0).all(axis=2).sum(axis=1) - heterozygous
    spelt_haploid = ((own[..., 0] >= 0) & (own[..., 1] == ABSENT)).sum(axis=1)
    log_odds = (
        heterozygous * np.log(if_diploid / if_haploid)
        + homozygous * np.log((1 - if_diploid) / (1 - if_haploid))
        - spelt_haploid * _MOST_SITE_LOG_ODDS
    )
    telling = log_odds != 0
    return problem.sites.positions[telling], log_odds[telling].clip(-_MOST_SITE_LOG_ODDS, _MOST_SITE_LOG_ODDS)


def likeliest_diploid(log_odds: Array) -> Array:
    """The sites whose log odds have the highest sum, less a cost for each change and each diploid end.

    This is Viterbi's algorithm on d, the best score that ends diploid less the best that ends haploid:
    d' = clip(d, -cost, cost) + log odds.
    """
    leads, lead = [], -_DIPLOID_END_COST
    for gain in log_odds.tolist():
        lead = min(max(lead, -_CHANGE_COST), _CHANGE_COST) + gain
        leads.append(lead)
    diploid, state = np.zeros(len(leads), bool), lead > _DIPLOID_END_COST
    for site in reversed(range(len(leads))):
        diploid[site] = state = leads[site] > 0 if abs(leads[site]) > _CHANGE_COST else state
    return diploid
