"""Statistical checks of read_likelihood and haplotag. Each gives a table, header first."""

from pathlib import Path

import numpy as np
import pysam

import hapcore
from benchmarks.harness import HAPCORE, Cases, measure
from benchmarks.reads_tools import hapcore_command
from hapcore.planning.registry import installed

Table = list[list[object]]
_PROBLEMS = 200


def optimum(cases: Cases, scratch: Path) -> Table:
    """How often the solver's score equals the exhaustive solver's, on ten sites."""
    rows: Table = [["error rate", "fragments", "problems", "optimum reached"]]
    model, rng = installed().get(hapcore.Model, "read_likelihood")(), np.random.default_rng(1)
    for error, count in [(0.05, 8), (0.05, 25), (0.2, 8), (0.2, 25)]:
        reached = 0
        for _ in range(_PROBLEMS):
            problem = _small_problem(rng, error, count)
            fitted = model.fit(problem, hapcore.Context())
            ours, best = (hapcore.solve(problem, name, [model]) for name in ("read_likelihood", "exhaustive"))
            reached += fitted.score(ours.haplotypes) > fitted.score(best.haplotypes) - 1e-6
        rows.append([error, count, _PROBLEMS, reached])
    return rows


def haplotag(cases: Cases, scratch: Path) -> Table:
    """Our HP tags against those that HiPhase left in the HiFi reads. Both make one phase set."""
    folder = cases.real("hg002_hifi")
    measure(hapcore_command(folder, scratch / "out.vcf"))
    files = ["--reads", folder / "reads.bam", "--reference", folder / "ref.fa.gz", "-o", scratch / "out.bam"]
    measure([*HAPCORE, "haplotag", scratch / "out.vcf", *files])
    theirs, ours = (
        np.array([read.get_tag("HP") if read.has_tag("HP") else 0 for read in pysam.AlignmentFile(str(path))])
        for path in (folder / "reads.bam", scratch / "out.bam")
    )
    both = (theirs > 0) & (ours > 0)
    agree = max(np.sum(both & (theirs == ours)), np.sum(both & (theirs != ours)))
    counts = [len(ours), np.count_nonzero(theirs), np.count_nonzero(ours), agree]
    return [["alignments", "tagged by HiPhase", "tagged by hapcore", "agree"], [int(n) for n in counts]]


def _small_problem(rng: np.random.Generator, error: float, count: int) -> hapcore.Problem:
    sites = np.arange(10)
    starts = rng.integers(-3, len(sites) - 1, (count, 1))
    seen = (starts <= sites) & (sites < starts + 5) & (rng.random((count, len(sites))) < 0.8)
    alleles = (
        rng.integers(2, size=len(sites)) + rng.integers(2, size=(count, 1)) + (rng.random(seen.shape) < error)
    )
    fragments = hapcore.Fragments.from_matrix(np.where(seen, alleles % 2, -1))
    genotypes = hapcore.Genotypes(np.tile([0, 1], (len(sites), 1, 1)))
    return hapcore.Problem(hapcore.Sites.numbered(len(sites)), ["A"], [genotypes, fragments])
