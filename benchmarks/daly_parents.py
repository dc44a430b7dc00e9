"""A second small real cohort: the parents of Daly's trios, phased where their child settles it."""

import itertools
from pathlib import Path

import pysam

from benchmarks.harness import Cases

Call = tuple[int | None, ...]


def daly_parents(cases: Cases) -> Path:
    daly, case = cases.real("daly"), cases.folder / "daly_parents"
    people = (line.split()[1:4] for line in (daly / "families.fam").read_text().splitlines())
    # Each parent, their child, and the child's other parent.
    trios = [(a, child, b) for child, *pair in people if pair[0] != "0" for a, b in (pair, pair[::-1])]
    case.mkdir(exist_ok=True)
    for name in ("truth.vcf", "calls.vcf"):
        with pysam.VariantFile(str(daly / "families.vcf.gz")) as source, (case / name).open("w") as target:
            target.writelines(map(str, source.header.records))
            columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
            print(*columns, *(parent for parent, _, _ in trios), sep="\t", file=target)
            for record in source:
                calls = ([record.samples[person]["GT"] for person in trio] for trio in trios)
                texts = (_phased(*each) if name == "truth.vcf" else _unphased(each[0]) for each in calls)
                print(*str(record).split("\t")[: len(columns)], *texts, sep="\t", file=target)
        pysam.tabix_index(str(case / name), preset="vcf", force=True)
    return case


def _unphased(call: Call) -> str:
    return "/".join("." if allele is None else str(allele) for allele in call)


def _phased(parent: Call, child: Call, mate: Call) -> str:
    """The allele that the child got comes first, where only one fits."""
    if None in parent or None in child:
        return _unphased(parent)
    offered = (0, 1) if None in mate else mate
    fits = {
        (passed, kept)
        for (passed, kept), other in itertools.product(itertools.permutations(parent), offered)
        if (passed, other) in (child, child[::-1])
    }
    return "|".join(map(str, fits.pop())) if len(fits) == 1 else _unphased(parent)
