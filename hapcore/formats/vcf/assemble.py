"""Puts a header and parts together as a VCF, a bgzipped VCF or a BCF. All the workers share each step."""

import bisect
import functools
import io
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from hapcore.contracts.context import Context
from hapcore.formats.vcf.bcf.dictionary import Dictionary, stored_header
from hapcore.formats.vcf.bcf.from_text import Encoder
from hapcore.formats.vcf.containers import Container, frames, pack
from hapcore.formats.vcf.read_back import count_and_index
from hapcore.runtime import bgzf
from hapcore.runtime.files import new_folder

COPIED_BY_ONE = 32 << 20
"""Whole pages, as two machines that write to one page of a shared file undo each other's work."""


def assemble(
    path: Path,
    container: Container,
    header: bytes,
    parts: Iterable[Path],
    context: Context,
    dictionary: Dictionary | None = None,
) -> int:
    """Returns how many records the file has when it is read back. `dictionary` is an input BCF's."""
    scratch = new_folder(path.parent.absolute(), "joining")
    try:
        head, tail = scratch / "head", scratch / "tail"
        if container == "bcf":
            header = (dictionary.with_phase_fields() if dictionary else Dictionary()).numbered(header)
            parts = list(context.spread(functools.partial(_as_bcf, path.name, header, scratch), parts))
        head.write_bytes(
            bgzf.compress(stored_header(header)) if container == "bcf" else pack(header, container)
        )
        tail.write_bytes(b"" if container == "plain" else bgzf.END_OF_FILE)
        _concatenate([head, *parts, tail], path.absolute(), context)
        return count_and_index(path, scratch, context)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _as_bcf(name: str, header: bytes, scratch: Path, part: Path) -> Path:
    folder = new_folder(scratch, "part")

    @functools.cache
    def encoder() -> Encoder:
        return Encoder(name, header, folder / "records")

    with (folder / "blocks").open("wb") as file:
        for is_bcf, blocks in frames(part):
            if not is_bcf:
                text = (bgzf.inflate(x, part, at) for at, x in bgzf.raw_blocks(io.BytesIO(blocks), part))
                blocks = encoder().encode(b"".join(text))
            file.write(blocks)
    return folder / "blocks"


def _concatenate(files: Sequence[Path], path: Path, context: Context) -> None:
    edges = np.cumsum([0, *(file.stat().st_size for file in files)]).tolist()
    with path.open("wb") as target:
        target.truncate(edges[-1])
    copy = functools.partial(_copy, files, edges, path)
    spans = [range(at, min(at + COPIED_BY_ONE, edges[-1])) for at in range(0, edges[-1], COPIED_BY_ONE)]
    for _ in context.spread(copy, spans, "joining the parts"):
        pass


def _copy(files: Sequence[Path], edges: Sequence[int], path: Path, span: range) -> None:
    with path.open("r+b") as target:
        target.seek(at := span.start)
        while at < span.stop:
            number = bisect.bisect(edges, at) - 1
            stop = min(edges[number + 1], span.stop, at + (1 << 20))
            with files[number].open("rb") as source:
                source.seek(at - edges[number])
                target.write(source.read(stop - at))
            at = stop
