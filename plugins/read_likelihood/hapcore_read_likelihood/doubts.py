"""Says why the reads doubt calls, and where they show only one haplotype."""

from hapcore import Array, Context
from hapcore_read_likelihood.one_sided import in_runs
from hapcore_read_likelihood.sample import SHORTEST_STRETCH, SampleFit, are_unusually_many

_NEARLY_ALL, _FEWEST_SITES = 0.85, 3


def warn_of_doubts(sample: str, fit: SampleFit, positions: Array, advice: str, context: Context) -> None:
    """`positions` are those of the heterozygous sites. The texts hold no figure, so each is said once."""
    if fit.one_sided.lost.any():
        context.warn(
            f"the reads of {sample} show only one haplotype in a region, as a tumour's or a cell line's can. "
            "Its calls are phased on trust that they are heterozygous, and the summary counts them."
        )
        context.count_at("calls where the reads show only one haplotype", positions[fit.one_sided.lost])
    context.count_at(
        "calls doubted: the reads show three haplotypes, as of subclones or a duplication",
        positions[fit.exclusive],
    )
    doubted, seen = positions[fit.doubted()], int(fit.seen().sum())
    if len(doubted) >= max(_FEWEST_SITES, _NEARLY_ALL * seen):
        finding = (
            "nearly every heterozygous call in a region (DG=1). They may show only one haplotype, as a "
            "tumour's or a cell line's can, or be another person's or of another genome build."
        )
    elif are_unusually_many(len(doubted), seen):
        finding = (
            "an unusually large share of the heterozygous calls in a region (DG=1). They may be another "
            "person's or a mixture, or have lost a haplotype in part; or many of the calls are false."
        )
    else:
        context.count_at(
            "calls doubted: a run of false calls, or too short a loss of one haplotype to tell",
            positions[in_runs(fit.doubted() & ~fit.exclusive, SHORTEST_STRETCH, positions)],
        )
        return
    context.warn(f"the reads of {sample} doubt {finding} The summary counts these calls. {advice}")
    context.count_at("calls doubted in regions that the reads fit badly", doubted)
