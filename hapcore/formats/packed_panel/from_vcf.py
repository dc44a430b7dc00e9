"""Packs a panel's VCF, in one pass on all threads."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.contracts.indexed import record_count
from hapcore.data.arrays import Array
from hapcore.data.imputation import longest_list
from hapcore.formats.bam.inflate import read_blocks
from hapcore.formats.packed_panel import MAGIC
from hapcore.formats.packed_panel.blocks import encode_haplotypes
from hapcore.formats.packed_panel.file import PackedFile, PanelBlock, write_panel
from hapcore.formats.packed_panel.kernels import NOT_A_GENOTYPE, find_newlines, members_of, set_bits
from hapcore.formats.vcf.body import open_body
from hapcore.formats.vcf.components import looks_like_vcf
from hapcore.formats.vcf.header import COLUMNS, encode
from hapcore.formats.vcf.lines import ALT, CHROM, ID, SAMPLES, Lines
from hapcore.formats.vcf.scan import MAX_POSITION, scan_vcf
from hapcore.formats.vcf.storage import MAX_LINE_BYTES, StoredText, line_too_long
from hapcore.runtime.errors import InputError
from hapcore.runtime.files import read_head

Wanted = Callable[[str, Array], Array]
"""Which of these positions of a contig to keep."""
_FEWEST_BYTES, _MOST_BYTES, _LINES_A_BLOCK = 2 << 20, 32 << 20, 200


def is_packed(path: Path) -> bool:
    return read_head(path).startswith(MAGIC)


def open_packed(path: Path, folder: Path, wanted: Wanted, context: Context) -> PackedFile:
    """The file itself if it is packed, and otherwise a packed copy of the wanted records in `folder`."""
    if is_packed(path):
        return PackedFile.open(path, str(path))
    pack_vcf(path, folder / "panel", folder, wanted, context)
    return PackedFile.open(folder / "panel", str(path))


def pack_vcf(path: Path, output: Path, folder: Path, wanted: Wanted, context: Context) -> None:
    if not looks_like_vcf(read_head(path)):
        raise InputError(
            f"{path}: not a VCF or a BCF. A panel is one of those, or a packed one made from it."
        )
    header, body = open_body(path, folder, context)
    packer = _Packer(str(path), body.text, header.samples, wanted, context)
    step = int(np.clip(4 * len(header.samples) * _LINES_A_BLOCK, _FEWEST_BYTES, _MOST_BYTES))
    if body.dictionary:
        vcf = scan_vcf(path, folder, context)
        batches = vcf.batches(range(record_count(vcf)), step // 2)
        readers = [functools.partial(vcf.lines, batch) for batch in batches]
    else:
        readers = [
            functools.partial(packer.lines, x, x + step) for x in range(body.start, body.text.size, step)
        ]
    write_panel(output, header.samples, header.contig_lengths(), packer.blocks(readers))


@attrs.frozen
class _Packer:
    name: str
    text: StoredText
    samples: tuple[str, ...]
    wanted: Wanted
    context: Context

    def blocks(self, readers: Sequence[Callable[[], Lines]]) -> Iterator[PanelBlock]:
        wave = 16 * self.context.threads
        last: dict[str, int] = {}
        for number in self.context.steps(-(-len(readers) // wave), f"packing {Path(self.name).name}"):
            found = self.context.map(lambda read: self._pack(read()), readers[number * wave :][:wave])
            for contig, positions, block in itertools.chain.from_iterable(found):
                is_back = contig in last and (contig != next(reversed(last)) or positions[0] < last[contig])
                if is_back or (np.diff(positions) < 0).any():
                    place = positions[0 if is_back else np.argmax(np.diff(positions) < 0) + 1]
                    raise InputError(
                        f"{self.name}: not sorted at {contig}:{place}. Sort it with `bcftools sort`."
                    )
                last[contig] = int(positions[-1])
                if block:
                    yield block

    def lines(self, start: int, stop: int) -> Lines:
        """Those that begin in this stretch of the text, which follows a header."""
        extra = 8 * len(self.samples) + 1000
        while True:
            text, ends = self._read(start - 1, stop + extra), np.empty(100_000, np.int64)
            if (count := find_newlines(text, ends)) > len(ends):
                find_newlines(text, ends := np.empty(count, np.int64))
            begun = int(np.searchsorted(ends[:count], stop - start))
            if begun < count or not begun or stop + extra >= self.text.size:
                break
            if (extra := 2 * extra) > 2 * MAX_LINE_BYTES:
                raise line_too_long(f"{self.name}, byte {stop:,}")
        ends = ends[: min(begun + 1, count)]
        # The last line may lack its newline, and a spreadsheet ends lines with tabs or carriage returns.
        if not begun or begun == count or np.isin(text[ends[1:] - 1], list(b"\t\r")).any():
            return Lines.split(
                self.name, text[ends[0] + 1 : ends[-1] if begun < count else None].tobytes() if begun else b""
            )
        return Lines.between(self.name, text, ends[:-1] + 1, ends[1:])

    def _read(self, start: int, stop: int) -> Array:
        """As `StoredText.read` does, but without the GIL and with no copies, as a panel's text is huge."""
        if self.text.block_table is None:
            return np.frombuffer(self.text.read(start, stop), np.uint8)
        in_file, in_text = self._blocks
        first, last = np.searchsorted(in_text, start, "right") - 1, np.searchsorted(in_text[:-1], stop) - 1
        size = int(in_text[last + 1] - in_text[first])
        pieces = [
            x.inflated()
            for x in read_blocks(self.text.path, int(in_file[first]), int(in_file[last]), size + 1)
        ]
        text = (pieces[0] if len(pieces) == 1 else np.concatenate(pieces))[
            start - in_text[first] : stop - in_text[first]
        ]
        text.setflags(write=False)  # Or the kernels would be compiled a second time.
        return np.asarray(text)

    @functools.cached_property
    def _blocks(self) -> Array:
        return np.array(self.text.blocks())

    def _pack(self, lines: Lines) -> list[tuple[str, Array, PanelBlock | None]]:
        """For each contig among the lines: all their positions, and the block of those that are kept."""
        for line in np.flatnonzero(lines.column_counts != len(COLUMNS) + len(self.samples))[:1].tolist():
            locus, expected = ":".join(lines.cells(line)[:2])[:80], len(COLUMNS) + len(self.samples)
            raise InputError(
                f"{self.name}, at {locus}: {lines.column_counts[line]} columns where the header has "
                f"{expected}. Is it truncated, or not tabbed?"
            )
        positions, new_contig = lines.loci()
        for line in np.flatnonzero((positions < 0) | (positions > MAX_POSITION))[:1].tolist():
            raise InputError(f"{lines.place(line)}: POS is not a whole number up to {MAX_POSITION:,}.")
        found = []
        for first, end in itertools.pairwise([*np.flatnonzero(new_contig).tolist(), len(lines)]):
            contig = lines.string(first, CHROM)
            rows = first + np.flatnonzero(self.wanted(contig, positions[first:end]))
            block = self._block(contig, lines.take(rows), positions[rows]) if len(rows) else None
            found.append((contig, positions[first:end], block))
        return found

    def _block(self, contig: str, lines: Lines, positions: Array) -> PanelBlock | None:
        sizes, fields = np.array([len(each) - 1 for each in lines.alleles()]), lines.field_indexes("GT")
        is_usable = (sizes > 0) & (fields >= 0)
        self.context.count("panel records skipped: no ALT allele, or no GT", int((~is_usable).sum()))
        if not is_usable.any():
            return None
        lines, firsts, size = (
            lines.take(is_usable),
            np.append(0, np.cumsum(sizes[is_usable])),
            2 * len(self.samples),
        )
        bits = np.zeros((2 * firsts[-1], -(-size // 64)), np.uint64)
        starts = lines.columns[:, SAMPLES].copy()
        fault, line, sample = set_bits(lines.text, starts, fields[is_usable], firsts, len(self.samples), bits)
        if fault:
            call = f"sample {self.samples[sample]} has {lines.cells(line)[SAMPLES + sample][:40]!r}"
            raise InputError(
                f"{lines.place(line)}: {call}, which is not a genotype of this record. Mend or remove it."
                if fault == NOT_A_GENOTYPE
                else f"{lines.place(line)}: the panel is unphased ({call}). Phase it first."
            )
        counts = np.bitwise_count(bits).sum(axis=1)
        is_large = counts > longest_list(size)
        haplotypes = encode_haplotypes(counts, bits[is_large], members_of(bits[~is_large & (counts > 0)]))
        variants = encode("".join(text + "\n" for text in lines.strings(ID, ALT)))
        return PanelBlock.of(contig, np.repeat(positions[is_usable], sizes[is_usable]), variants, haplotypes)
