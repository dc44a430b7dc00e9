"""The trained model: its score, and its two ways of phasing."""

from collections.abc import Sequence

import attrs
import numpy as np

from hapcore import Array, Confidence, Context, FittedModel, LocalView, Phasing
from hapcore_hit import decoding, single
from hapcore_hit.chain import FounderChain
from hapcore_hit.view import FounderView


@attrs.frozen(eq=False)
class FittedFounders(FittedModel):
    chains: Sequence[FounderChain]
    """One for each restart. The first is the likeliest, and gives the score."""
    calls: Array
    context: Context

    def score(self, haplotypes: Array) -> float:
        sites, samples, _ = haplotypes.shape
        copies = haplotypes.reshape(sites, 2 * samples).T.copy()
        return float(sum(single.log_probability(self.chains[0], copy) for copy in copies))

    def local_view(self, haplotypes: Array, sample: int) -> LocalView:
        return FounderView(self.chains[0], haplotypes[:, sample])

    def guess(self) -> Phasing:
        """The consensus of the restarts."""
        if not self.calls.size:
            return Phasing(self.calls)
        agreements = decoding.link_agreements(self.chains, self.calls, self.context)
        haplotypes = decoding.follow_links(self.calls, agreements)
        if self.context.impute:
            pairs = haplotypes.transpose(1, 0, 2)
            haplotypes = np.stack(
                self.context.map(lambda pair: decoding.fill_gaps(self.chains, pair), pairs), 1
            )
        return self._with_confidence(haplotypes, agreements)

    def viterbi(self) -> Phasing:
        """The haplotypes along the best pair of paths in the likeliest restart."""
        if not self.calls.size:
            return Phasing(self.calls)
        paths = decoding.viterbi_paths(self.chains[0], self.calls, self.context)
        haplotypes = decoding.read_paths(self.chains[0], self.calls, paths, self.context.impute)
        return self._with_confidence(
            haplotypes, decoding.link_agreements(self.chains[:1], self.calls, self.context)
        )

    def _with_confidence(self, haplotypes: Array, agreements: Array) -> Phasing:
        if not self.context.confidence:
            return Phasing(haplotypes)
        return Phasing(
            haplotypes, extras=[Confidence(decoding.link_errors(self.calls, haplotypes, agreements))]
        )
