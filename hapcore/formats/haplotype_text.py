"""Haplotypes as plain text: one a line, two lines a sample."""

from pathlib import Path
from typing import ClassVar

import attrs

from hapcore.contracts.components import Writer
from hapcore.contracts.context import Context
from hapcore.formats.gathered import Gathered, Results, open_text
from hapcore.formats.matrix import HOLE


@attrs.frozen
class HaplotypeTextWriter(Writer):
    """One haplotype a line, in the input's alphabet, with - for no call."""

    name: ClassVar[str] = "text"
    suffixes: ClassVar[tuple[str, ...]] = (".txt",)

    def write(self, path: Path, results: Results, context: Context) -> None:
        whole = Gathered.of(results, "Plain text", context)
        gap = "" if all(len(label) == 1 for label in whole.labels()) else " "
        if HOLE in whole.labels():
            context.warn(f"Plain text has {HOLE} for no call, and here it is an allele too. Write a VCF.")
        with open_text(path) as file:
            for pair in whole.spelt(HOLE):
                file.writelines(gap.join(haplotype) + "\n" for haplotype in pair.T.tolist())
