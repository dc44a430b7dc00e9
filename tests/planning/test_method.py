"""Which solver runs when none is named."""

import numpy as np
import pytest

from hapcore import Fragments, Genotypes, Panel, Pedigree, Problem, Sites
from hapcore.planning.choosing import choose_solver
from hapcore.planning.registry import installed
from hapcore.solving.genotyping import call_genotypes
from hapcore.solving.method import Given


def trios(count):
    fathers = [-1 if person % 3 < 2 else person - 2 for person in range(3 * count)]
    return Pedigree(list(map(str, range(3 * count))), fathers, [f + (f >= 0) for f in fathers])


@pytest.mark.parametrize(
    ("types", "samples", "pedigree", "expected"),
    [
        ({Genotypes, Fragments}, 1, None, "read_likelihood"),
        ({Genotypes, Fragments}, 3, None, "read_likelihood"),
        ({Genotypes}, 2, None, "li_stephens"),
        ({Genotypes, Panel}, 1, None, "li_stephens"),
        ({Genotypes, Pedigree}, 3, trios(1), "pedigree"),
        ({Genotypes, Pedigree}, 60, trios(20), "joint"),
        ({Genotypes, Pedigree, Fragments}, 3, trios(1), "joint"),
        ({Genotypes, Panel, Fragments}, 1, None, "joint"),
        ({Genotypes, Fragments}, 50, None, "joint"),
        ({Fragments}, 1, None, "shr"),
    ],
)
def test_the_default_uses_the_most_evidence(toy, types, samples, pedigree, expected):
    assert choose_solver(installed(), Given(frozenset(types), samples, pedigree), ()).name == expected


def test_genotypes_are_called_from_a_noisy_matrix():
    rng = np.random.default_rng(1)
    haplotypes = rng.integers(0, 2, (2, 200))
    matrix = haplotypes[np.arange(30) % 2] ^ (rng.random((30, 200)) < 0.05)
    matrix[:, 0] = -1
    calls = call_genotypes(Problem(Sites.numbered(200), ["A"], [Fragments.from_matrix(matrix)])).calls[:, 0]
    assert calls[0].tolist() == [-1, -1]
    assert (calls[1:] == np.sort(haplotypes.T[1:])).all()
