"""Small correct components, for the tests to break one promise at a time."""

import attrs
import numpy as np

import hapcore
from hapcore.solving.exhaustive import Exhaustive


@attrs.frozen
class Sorted(hapcore.Solver):
    """Returns the genotypes as they came."""

    name = "sorted"
    needs = (hapcore.Genotypes,)

    def solve(self, problem, models, context):
        return hapcore.Phasing(self.change(problem[hapcore.Genotypes].calls.copy(), problem, context))

    def change(self, haplotypes, problem, context):
        return haplotypes


@attrs.frozen
class Best(hapcore.Solver):
    name = "best"
    takes_any_models = True
    exact = True

    def solve(self, problem, models, context):
        return Exhaustive().solve(problem, models, context)


class FittedCoupling(hapcore.FittedModel):
    """Likes neighbouring sites to have the same allele on each haplotype."""

    def score(self, haplotypes):
        return float((haplotypes[1:] == haplotypes[:-1]).sum())

    def local_view(self, haplotypes, sample):
        return self.view(self, haplotypes, sample)

    class view(hapcore.LocalView):
        """Works on a copy of its own, so it depends on being told of swaps."""

        def __init__(self, fitted, haplotypes, sample):
            self.fitted, self.own, self.sample = fitted, haplotypes.copy(), sample

        def survey(self, sites):
            switches = [self.log_odds(site, len(self.own)) for site in sites]
            return np.array(switches), np.array([self.log_odds(site, site + 1) for site in sites])

        def log_odds(self, start, stop):
            trial = self.own.copy()
            hapcore.swap_haplotypes(trial, self.sample, start, stop)
            return self.fitted.score(trial) - self.fitted.score(self.own)

        def swap(self, start, stop):
            hapcore.swap_haplotypes(self.own, self.sample, start, stop)


def model_of(fitted_class, evidence=hapcore.Genotypes):
    class Toy(hapcore.Model):
        name = "toy"
        kind = "population"
        needs = (evidence,)

        def fit(self, problem, context):
            return fitted_class()

    return Toy()
