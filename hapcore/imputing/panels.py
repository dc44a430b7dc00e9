"""A panel's files, by the input's contigs."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, pairwise
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.components import Survey
from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput
from hapcore.data.arrays import Array
from hapcore.data.contigs import PLINK_CODES, PSEUDOAUTOSOMAL, bare_name
from hapcore.data.imputation import PackedPanel
from hapcore.data.regions import Regions
from hapcore.formats.packed_panel.blocks import PanelRecords, as_panel
from hapcore.formats.packed_panel.file import PackedFile
from hapcore.formats.packed_panel.from_vcf import open_packed
from hapcore.formats.vcf.panel_builds import build_of
from hapcore.pipeline.executors import Executor
from hapcore.pipeline.state import Run
from hapcore.runtime.errors import InputError, listing
from hapcore.runtime.files import new_folder


@attrs.frozen(eq=False)
class ContigPanel:
    files: Sequence[tuple[PackedFile, str]] = ()
    """In order along the contig, each with its own name for it."""

    def positions(self) -> Array:
        return np.concatenate([np.zeros(0, np.int64), *(file.positions(name) for file, name in self.files)])

    def stretch(self, first: int, last: int) -> "PanelStretch":
        parts = [part for file, name in self.files for part in file.records(name, first, last)]
        sizes = np.concatenate([[0], *(np.diff(part.firsts) for part in parts)]).astype(np.int64)
        records = PanelRecords(
            np.concatenate([np.zeros(0, np.int64), *(part.positions for part in parts)]),
            list(chain.from_iterable(part.ids for part in parts)),
            list(chain.from_iterable(part.alleles for part in parts)),
            np.cumsum(sizes),
        )
        return PanelStretch(
            self, first, last, records, np.cumsum([part.firsts[-1] for part in parts], dtype=int)
        )


@attrs.frozen(eq=False)
class PanelStretch:
    panel: ContigPanel
    first: int
    last: int
    records: PanelRecords
    _block_ends: Array

    def haplotypes(self, wanted: Array, present: Array) -> PackedPanel:
        """At the sites that the first mask picks. They become the `present` ones."""
        masks: Iterator[Array] = iter(np.split(wanted, self._block_ends))
        files = self.panel.files
        parts = [part for file, name in files for part in file.sets(name, self.first, self.last, masks)]
        return as_panel(parts, 2 * len(files[0][0].samples) if files else 0, present)


def open_panel(
    paths: Sequence[Path], survey: Survey, regions: Regions, executor: Executor, run: Run
) -> dict[str, ContigPanel]:
    """For each of the input's contigs that the panel has. A VCF is packed into the survey's folder."""
    names = {_loose_name(contig) for contig in regions.spans}
    files = executor.map(partial(_open, survey.folder, names), paths, run, "opening the panel", True)
    holders: dict[str, list[tuple[PackedFile, str]]] = {}
    for file in files:
        for name in file.blocks:
            holders.setdefault(bare_name(name), []).append((file, name))
    theirs = dict.fromkeys(name for file in files for name in file.blocks)
    matched = {ours: holders[bare_name(name)] for ours, name in survey.match_contigs(theirs).items()}
    if not matched:
        raise InputError(
            f"{listing(map(str, paths))}: the panel has no record on {listing(survey.contigs)}, which is "
            "what there is to impute. Give a panel for these contigs."
        )
    used = {file.name: file for found in matched.values() for file, _ in found}
    _check(list(used.values()), survey, run.context)
    if unused := [file.name for file in files if file.name not in used]:
        run.context.note(f"not used, as they have no contig that is being imputed: {listing(unused)}")
    return {contig: ContigPanel(_in_order(found)) for contig, found in matched.items()}


def shared_out(panel: Mapping[str, ContigPanel], source: IndexedInput, regions: Regions) -> Regions:
    """PLINK splits X into contigs. Each of the panel's sites then goes to that with the nearest record."""
    sharing: dict[str, list[str]] = {}
    for contig, own in panel.items():
        sharing.setdefault(bare_name(own.files[0][1]), []).append(contig)
    spans = dict(regions.spans)
    for contigs in (group for group in sharing.values() if len(group) > 1):
        parts = [source.positions(source.contigs[contig]) for contig in contigs]
        positions, firsts = np.unique(np.concatenate(parts), return_index=True)
        owners = np.repeat(np.arange(len(contigs)), list(map(len, parts)))[firsts] if len(firsts) else [0]
        starts = np.append(0, (positions[1:] + positions[:-1]) // 2 + 1)
        for number, contig in enumerate(contigs):
            edges = np.union1d(starts, spans[contig])
            is_own = np.take(owners, np.searchsorted(starts, edges, "right") - 1) == number
            spans[contig] = edges[np.diff(is_own & regions.contain(contig, edges), prepend=False)]
    return Regions(spans)


def _loose_name(contig: str) -> str:
    """Contigs that could be the same one have the same."""
    name = PLINK_CODES.get(bare_name(contig), bare_name(contig))
    return "X" if name in PSEUDOAUTOSOMAL else name


def _open(folder: Path, names: set[str], path: Path, run: Run) -> PackedFile:
    def wanted(contig: str, positions: Array) -> Array:
        return np.full(len(positions), _loose_name(contig) in names)

    return open_packed(path, new_folder(folder, "panel"), wanted, run.context)


def _check(files: list[PackedFile], survey: Survey, context: Context) -> None:
    for file in files:
        # Panels that were lifted over often keep their old header, so the sites decide.
        theirs, ours = build_of(file.lengths), build_of(survey.contig_lengths)
        if theirs and ours and theirs != ours:
            context.warn(
                f"{file.name}: by the contig lengths in the headers, the panel is in genome build {theirs} "
                f"and the input in {ours}. The run stops if their alleles disagree too."
            )
    if both := sorted(set(survey.samples).intersection(chain.from_iterable(file.samples for file in files))):
        context.warn(
            f"{listing(both)}: in the panel too, so the panel's own haplotypes will largely be copied"
        )


def _in_order(found: list[tuple[PackedFile, str]]) -> list[tuple[PackedFile, str]]:
    """Several files may share out a contig, as they often do the three parts of X."""
    found = sorted(found, key=lambda each: int(each[0].blocks[each[1]][0, 0]))
    for (left, name), (right, other) in pairwise(found):
        if left.samples != right.samples or left.blocks[name][-1, 1] > right.blocks[other][0, 0]:
            raise InputError(
                f"{left.name} and {right.name} both have contig {name}, with other samples or in "
                "stretches that overlap. Make one panel of them with `bcftools merge` or `bcftools concat`."
            )
    return found
