"""From a problem's census to its phasing."""

import attrs
import numpy as np

from hapcore import ABSENT, UNPHASED, WHOLE_CONTIG, Array, Context, Phasing
from hapcore_li_stephens.census import Census
from hapcore_li_stephens.doubt import confidence
from hapcore_li_stephens.lanes import outer, wide
from hapcore_li_stephens.placing import place_sites
from hapcore_li_stephens.rare import place_rare_calls
from hapcore_li_stephens.scaffold import Scaffold, phase_scaffold
from hapcore_li_stephens.schedule import Effort
from hapcore_li_stephens.sparse import SparseCensus

FEW_PEOPLE = 20


@attrs.frozen(eq=False)
class Solution:
    phasing: Phasing
    scaffold: Scaffold | None
    """None where there was nothing to copy from."""


def phase_cohort(census: Census, effort: Effort, context: Context) -> Solution:
    calls = census.calls
    if not calls.size:
        return Solution(Phasing(calls), None)
    if census.size == 2:
        context.warn(
            "a lone sample is left unphased where no panel has its sites. "
            "Give --reads, more samples, or a --panel that covers them."
        )
        return Solution(Phasing(calls, np.array(UNPHASED)), None)
    if census.size < 2 * FEW_PEOPLE:
        context.warn(
            f"{census.size // 2} people are too few for a reliable phase from genotypes. "
            f"Give {FEW_PEOPLE} or more, as samples or in a --panel."
        )
    pairs = calls.copy()
    scaffold = phase_scaffold(census, pairs, effort, context)
    census = scaffold.census
    stages, varied = [scaffold.stage_errors], census.others > 0
    if (rare := varied & census.covered & ~census.common).any():
        stages.append(
            place_rare_calls(pairs, scaffold, rare, context)
            if isinstance(census, SparseCensus)
            else place_sites(pairs, scaffold, census.common, rare, context)
        )
    phased = census.covered | (census.samples > 1)
    if (alone := scaffold.without_panel) and (rare := census.lacking & ~alone.census.common).any():
        # Rare alleles that the panel has placed show which haplotype the samples' copies fit worse.
        stages.append(place_sites(pairs, alone, (alone.census.others > 0) & ~rare, rare, context))
    if isinstance(census, SparseCensus):
        rows, phase_sets = np.flatnonzero((calls[:, 0, 0] | calls[:, 0, 1]) < 0), np.array(WHOLE_CONTIG)
        sites = census.sites_of(rows)
    else:
        rows = sites = np.flatnonzero(phased)
        phase_sets = np.where(phased, WHOLE_CONTIG, UNPHASED)[:, None]
    _mend_partial_calls(calls, rows, census.commonest[sites], census.highest[sites], pairs)
    # A few samples that copy only each other agree whether they are right or wrong.
    least = ~census.covered * min(1 / census.samples, 0.5) * (census.samples < FEW_PEOPLE)
    extras = [confidence(census, stages, least)] if context.confidence else []
    return Solution(Phasing(pairs, phase_sets, extras), scaffold)


@outer
def _mend_partial_calls(calls: Array, rows: Array, commonest: Array, highest: Array, pairs: Array) -> None:
    """Fill what no stage filled, keep the known allele of a half call, and restore haploid calls."""
    for site, row in enumerate(rows):
        for sample in range(calls.shape[1]):
            given, found = calls[row, sample], pairs[row, sample]
            if (given[0] | given[1]) >= 0:
                continue
            for side in range(2):
                if not 0 <= found[side] <= highest[site]:
                    found[side] = commonest[site]
            known = max(given[0], given[1])
            if known >= 0 and found[0] != known and found[1] != known:
                # It takes the place of an uncommon allele, which is the likelier to be wrong.
                found[wide(found[0] == commonest[site] and found[1] != commonest[site])] = known
            if given[1] == ABSENT:
                found[1] = ABSENT
