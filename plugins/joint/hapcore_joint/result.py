"""Builds the Phasing from the sampled groups, and from the guesses for everything else."""

import numpy as np

import hapcore
from hapcore import Array
from hapcore_joint.factors import Factor, informing
from hapcore_joint.group import Group, pairs_in_phase_sets
from hapcore_joint.tally import CalledPhase


class Result:
    """Until `finish`, `haplotypes` holds just the called alleles, lest a model take a guess for a call."""

    def __init__(self, calls: Array, factors: list[Factor], context: hapcore.Context) -> None:
        self.haplotypes = calls.copy()
        self._calls, self._factors, self._context = calls, factors, context
        self._phase_sets = np.full(calls.shape[:2], hapcore.UNPHASED, np.int32)
        self._link_errors, self._site_errors, self._genotype_errors = np.full(
            (3, *calls.shape[:2]), np.nan, np.float32
        )

    def follow_guess(self, sample: int) -> None:
        """For a sample that at most one model speaks of."""
        calls = self._calls[:, sample]
        sites = np.flatnonzero(hapcore.Genotypes(calls[:, None]).heterozygous())
        for factor in informing(self._factors, sample):
            opinion = factor.opinion(sample, sites, self._calls)
            turned = sites[opinion.turned]
            self.haplotypes[turned, sample] = calls[turned, ::-1]
            self._label(sample, sites, opinion.phase_sets)
            if factor.guess is not None and (confidence := factor.guess.get(hapcore.Confidence)):
                linked = sites[pairs_in_phase_sets(opinion.phase_sets, 1)[:, 1]]
                phased = sites[opinion.phase_sets != hapcore.UNPHASED]
                self._link_errors[linked, sample] = confidence.link_error[linked, sample]
                self._site_errors[phased, sample] = confidence.site_error[phased, sample]

    def take(self, group: Group, called: CalledPhase) -> None:
        group.write(called.turned, self.haplotypes)
        for member in group.members:
            self._label(member.sample, member.sites, called.phase_sets[member.nodes])
            self._link_errors[member.sites, member.sample] = called.link_errors[member.nodes]
            self._site_errors[member.sites, member.sample] = called.site_errors[member.nodes]

    def filled_in(self) -> Array:
        """The haplotypes with the guesses' alleles in the missing calls, for the models to be refitted to."""
        haplotypes, is_missing = self.haplotypes.copy(), (self._calls == hapcore.MISSING).any(axis=2)
        for sample in np.flatnonzero(is_missing.any(axis=0)).tolist():
            for guess in self._guesses(sample):
                _adopt_alleles(
                    haplotypes[:, sample], self._calls[:, sample], guess, sample, is_missing[:, sample]
                )
        return haplotypes

    def finish(self) -> hapcore.Phasing:
        if self._context.impute:
            self.haplotypes = self.filled_in()
        for sample in range(self._calls.shape[1]):
            calls = self._calls[:, sample]
            for guess in self._guesses(sample):
                if self._context.correct_genotypes:
                    is_called = (calls != hapcore.MISSING).all(axis=1)
                    _adopt_alleles(self.haplotypes[:, sample], calls, guess, sample, is_called)
                if confidence := guess.get(hapcore.Confidence):
                    doubts = self._genotype_errors[:, sample]
                    np.fmax(doubts, confidence.genotype_error[:, sample], out=doubts)
        guesses = [factor.guess for factor in self._factors if factor.guess is not None]
        extras = [extra for guess in guesses for extra in guess.extras if isinstance(extra, hapcore.Table)]
        confidence = hapcore.Confidence(self._link_errors, self._site_errors, self._genotype_errors)
        return hapcore.Phasing(
            self.haplotypes, self._phase_sets, [*extras, *[confidence] * self._context.confidence]
        )

    def _label(self, sample: int, sites: Array, labels: Array) -> None:
        """The other calls, such as those filled in, join the set that spans the contig, if any."""
        guessed = [guess.phase_sets[:, sample].min(initial=0) for guess in self._guesses(sample)]
        self._phase_sets[:, sample] = min([hapcore.UNPHASED, labels.min(initial=0), *guessed])
        self._phase_sets[sites, sample] = labels

    def _guesses(self, sample: int) -> list[hapcore.Phasing]:
        """Those that speak of the sample, with a population's last: what it fills in is the least certain."""
        factors = sorted(
            informing(self._factors, sample), key=lambda factor: factor.kind == hapcore.Panel.kind
        )
        return [factor.guess for factor in factors if factor.guess is not None]


def _adopt_alleles(ours: Array, calls: Array, guess: hapcore.Phasing, sample: int, wanted: Array) -> None:
    """Take the wanted calls that the guess filled in or changed, turned as its nearest phased call was."""
    theirs, still_as_called = guess.haplotypes[:, sample], _same_alleles(ours, calls)
    is_same, is_whole = _same_alleles(theirs, calls), (theirs != hapcore.MISSING).all(axis=1)
    sites = np.flatnonzero(wanted & still_as_called & is_whole & ~is_same)
    is_heterozygous = hapcore.Genotypes(calls[:, None]).heterozygous()[:, 0]
    is_phased = guess.phase_sets[:, sample] != hapcore.UNPHASED
    guides = np.flatnonzero(is_heterozygous & is_phased & still_as_called & is_same)
    pairs = theirs[sites]
    if len(guides):
        nearest = guides[np.searchsorted((guides[1:] + guides[:-1]) / 2, sites)]
        turned = (ours[nearest, 0] != theirs[nearest, 0]) & (pairs[:, 1] != hapcore.ABSENT)
        pairs = np.where(turned[:, None], pairs[:, ::-1], pairs)
    ours[sites] = pairs


def _same_alleles(one: Array, other: Array) -> Array:
    same: Array = (one == other).all(axis=1) | (one == other[:, ::-1]).all(axis=1)
    return same
