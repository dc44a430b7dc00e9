"""Puts a header and parts together as a VCF, a bgzipped VCF or a BCF, counts its records and indexes it."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from hapcore.contracts.context import Context
from hapcore.formats.vcf.bcftools import bcftools
from hapcore.formats.vcf.storage import open_text
from hapcore.runtime import bgzf

Container = Literal["plain", "bgzip", "bcf"]
_COUNTED_AT_ONCE = 2 << 20


def pack(text: bytes | memoryview, container: Container) -> bytes | memoryview:
    """Text as it is stored in a part."""
    return text if container == "plain" else bgzf.compress(text)


def assemble(
    path: Path,
    container: Container,
    header: bytes,
    parts: Iterable[Path],
    context: Context,
    original_bcf: Path | None = None,
) -> int:
    """Returns how many records the file has when it is read back."""
    with tempfile.TemporaryDirectory(dir=path.parent) as name:
        scratch = Path(name).absolute()
        text_path = scratch / "text.vcf.gz" if container == "bcf" else path
        with text_path.open("wb") as file:
            file.write(pack(header, container))
            for part in parts:
                with part.open("rb") as source:
                    shutil.copyfileobj(source, file, 1 << 20)
            file.write(b"" if container == "plain" else bgzf.END_OF_FILE)
        if container == "bcf":
            found = _convert_to_bcf(text_path, path.absolute(), original_bcf)
        else:
            found = _count_lines(path, scratch, context) - header.count(b"\n")
    if container == "bgzip":
        _index_bgzipped(path, context)
    return found


def _count_lines(path: Path, scratch: Path, context: Context) -> int:
    text = open_text(path, scratch)
    starts = range(0, text.size, _COUNTED_AT_ONCE)
    return sum(context.map(lambda start: text.read(start, start + _COUNTED_AT_ONCE).count(b"\n"), starts))


def _convert_to_bcf(text: Path, path: Path, original: Path | None) -> int:
    """Returns the number of records, as the new file's index has it."""
    failure = f"{path.name}: BCF cannot hold these records (a .vcf.gz can)"
    made = text.with_name("made.bcf")  # bcftools goes by a file's suffix, and the user's may be any.
    if original is None:
        bcftools(failure, "view", "--no-version", "-Ob", "-o", str(made), "--write-index", str(text))
    else:
        from hapcore.formats.vcf.bcf_floats import copy_with_exact_floats

        rounded = text.with_name("rounded.bcf")
        bcftools(failure, "view", "--no-version", "-Ob1", "-o", str(rounded), str(text))
        copy_with_exact_floats(rounded, original, made)
        bcftools(failure, "index", str(made))
    found = int(bcftools(failure, "index", "--nrecords", str(made)).strip() or 0)
    for suffix in ("", ".csi"):
        Path(f"{made}{suffix}").replace(f"{path}{suffix}")
    return found


def _index_bgzipped(path: Path, context: Context) -> None:
    import pysam

    verbosity = pysam.set_verbosity(0)
    try:
        for csi in (False, True):  # A .tbi holds positions up to 2**29 only.
            try:
                pysam.tabix_index(str(path.absolute()), force=True, preset="vcf", csi=csi)
                return
            except OSError:
                Path(f"{path}.{'csi' if csi else 'tbi'}").unlink(missing_ok=True)
        context.warn(f"{path.name} is whole, but it could not be indexed; `bcftools index` will say why")
    finally:
        pysam.set_verbosity(verbosity)
