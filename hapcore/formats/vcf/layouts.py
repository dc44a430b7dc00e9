"""Works out how each line's FORMAT changes, as tables for the kernel that rewrites it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from hapcore.data.arrays import Array
from hapcore.formats.vcf.header import encode
from hapcore.formats.vcf.kernels import COPY, GENOTYPE, STALE
from hapcore.formats.vcf.lines import FORMAT, Lines

_NO_SOURCE = 1 << 30


class Layouts(NamedTuple):
    """Lines with the same old keys and the same new ones share a layout."""

    layout_of: Array
    names: Array
    """The new FORMAT columns' text, end to end."""
    name_offsets: Array
    sources: Array
    """(layouts, 2 + fields): the count of fields, whether to pad samples, then each field's old index."""
    actions: Array
    """(layouts, 2 + fields): the old index of GT, an unused column, then what to write in each field."""


def plan_layouts(
    lines: Lines, keys: Sequence[str], wanted: Array, phase_keys: Collection[str], solved: Array, drops: Array
) -> Layouts:
    """`wanted` is (keys, lines): the line has a new value for the key.

    Old values of `phase_keys` are stale, and in `solved` lines so are those of `keys`. In the lines that
    `drops` marks, stale fields go unless they are wanted.
    """
    formats: dict[str, int] = {}
    codes = old = lines.mapped(FORMAT, lambda text: formats.setdefault(text, len(formats)))
    for count, flags in enumerate((solved, drops, *wanted), 1):
        codes = (np.unique(codes, return_inverse=True)[1] if count % 30 == 0 else codes) << 1 | flags
    _, examples, layout_of = np.unique(codes, return_index=True, return_inverse=True)
    old_keys = [text.split(":") for text in formats]
    shape = (len(examples), 2 + max(map(len, old_keys)) + len(keys))
    sources, actions, names = np.zeros(shape, np.int64), np.zeros(shape, np.int64), []
    for layout, line in enumerate(examples.tolist()):
        before, stale = old_keys[old[line]], {*phase_keys, *(keys if solved[line] else ())}
        added = {key: index for index, key in enumerate(keys) if wanted[index, line]}
        is_dropping = drops[line] and "GT" in before
        staying = [place for place, key in enumerate(before) if not (is_dropping and key in stale)]
        after = [before[place] for place in staying]
        after += [key for key in added if key not in after]
        sources[layout, : 2 + len(staying)] = len(after), bool(added) or "GT" in before[1:], *staying
        sources[layout, 2 + len(staying) :] = _NO_SOURCE
        actions[layout, 0] = before.index("GT") if "GT" in before else -1
        doing = dict.fromkeys(stale, STALE) | added | {"GT": GENOTYPE}
        actions[layout, 2 : 2 + len(after)] = [doing.get(key, COPY) for key in after]
        names.append(encode(":".join(after)))
    offsets = np.cumsum([0, *map(len, names)])
    return Layouts(layout_of, np.frombuffer(b"".join(names), np.uint8), offsets, sources, actions)
