"""Names of samples and markers that keep to their columns, and stay apart, in the plain formats."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from hapcore.contracts.context import Context
from hapcore.data.problem import Sites

_LONGEST_SPELT = 1000
"""Letters of the alleles in a made-up name. PLINK refuses very long IDs."""


def site_names(sites: Sites) -> list[str]:
    """The sites' IDs, made up from place and alleles where they have none."""
    return [
        name if name not in ("", ".") else _made_up(f"{sites.contig}:{position}", alleles)
        for name, position, alleles in zip(sites.ids, sites.positions.tolist(), sites.alleles, strict=True)
    ]


def _made_up(place: str, alleles: Sequence[str]) -> str:
    return "_".join([place, *alleles]) if sum(map(len, alleles)) <= _LONGEST_SPELT else place


def one_word(name: str) -> str:
    """A name that keeps to its column where spaces separate them."""
    return re.sub(r"\s", "_", name)


def plain_word(name: str) -> str:
    """One word that cannot be taken for a comment, a quotation or several cells of a CSV."""
    return re.sub(r'[\s,"]|^#', "_", name) or "_"


def distinct(
    names: Sequence[str], what: str, context: Context, spell: Callable[[str], str] = plain_word
) -> list[str]:
    """Each name as `spell` has it, numbered where two would be alike. Names that need no change keep it."""
    spelt = list(map(spell, names))
    unchanged = {name for name, word in zip(names, spelt, strict=True) if name == word}
    written: dict[str, None] = {}
    repeats = Counter[str]()
    for name, word in zip(names, spelt, strict=True):
        free = word
        while free in written or (free != name and free in unchanged):
            repeats[word] += 1
            free = f"{word}_{repeats[word] + 1}"
        written[free] = None
    if changed := [(name, word) for name, word in zip(names, written, strict=True) if name != word]:
        context.count(f"{what} names changed to fit the output's format", len(changed))
        context.warn(
            f"The output's format cannot hold every {what} name as it is, or a name twice: "
            f"{changed[0][0]!r:.60} is written as {changed[0][1]!r:.60}."
        )
    return list(written)
