"""Files that stand for several of a flag's values: lists of files, and lists of samples."""

import glob
import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from hapcore.runtime.errors import InputError, listing, unknown_name
from hapcore.runtime.files import read_head
from hapcore.runtime.table import Row, plain_label, plain_name, read_rows
from hapcore.runtime.text import decode_head, is_text, read_lines

_LISTED_SUFFIXES = (".bam", ".cram", ".sam", ".fragments", ".vcf", ".bcf", ".map", ".gmap")
_SAMPLE_HEADINGS = ("sample", "samples", "sampleid", "samplename", "id", "iid", "name")


def files_meant(paths: Iterable[Path]) -> list[Path]:
    """The files themselves, in place of each pattern such as `*.bam` and each list. None comes twice."""
    found: dict[Path, Path] = {}
    for path in paths:
        for match in _matches(path):
            for file in _listed_in(match) if _is_list(match) else [match]:
                found.setdefault(file.resolve(), file)
    return list(found.values())


def _matches(path: Path) -> list[Path]:
    """A pattern reaches us from a config, or in quotes."""
    return [path] if path.exists() else sorted(map(Path, glob.glob(str(path)))) or [path]  # noqa: PTH207


def _is_list(path: Path) -> bool:
    if not path.is_file() or not is_text(head := read_head(path)):
        return False
    first = next(filter(None, map(_file_name, decode_head(head).split("\n"))), "")
    is_named_as_data = "\t" not in first and first.lower().removesuffix(".gz").endswith(_LISTED_SUFFIXES)
    return is_named_as_data or ("." in first and bool(_places(first, path)))


def _file_name(line: str) -> str:
    return "" if line.lstrip().startswith("#") else line.strip(' \t,;"')


def _places(name: str, listed_in: Path) -> list[Path]:
    """Some tools take a listed name from the list's folder, and others from the current one."""
    named = Path(os.path.expanduser(name))  # noqa: PTH111
    # Unlike Path's, this test is false for a name that is too long.
    there = [place for place in (named, listed_in.parent / named) if os.path.isfile(place)]  # noqa: PTH113
    return list({place.resolve(): place for place in there}.values())


def _listed_in(path: Path) -> list[Path]:
    files = []
    for number, name in enumerate(map(_file_name, read_lines(path)), 1):
        if name:
            places = _places(name, path)
            if len(places) != 1:
                cause = (
                    "is both here and beside the list" if places else "is no file, here or beside the list"
                )
                raise InputError(f"{path}, line {number}: {name[:200]} {cause}. Give its full path.")
            files += places
    return files


def samples_meant(wanted: Sequence[str], known: Sequence[str], source: object) -> tuple[str, ...]:
    """The samples that `--sample` names or lists in files, in the order of `known`. By default, all."""
    chosen, names = set(), set(known)
    for name in wanted or known:
        if name in names:
            chosen.add(name)
        elif os.path.exists(name) and not Path(name).is_dir():  # noqa: PTH110
            chosen.update(_samples_in(Path(name), names, source))
        else:
            raise InputError(f"{source}: {unknown_name('sample', name, known)}")
    return tuple(name for name in known if name in chosen)


def _samples_in(path: Path, known: Collection[str], source: object) -> list[str]:
    rows = [row for row in read_rows(path, comments=True) if _sample(row, known) or row.cells[0][:1] != "#"]
    if rows and not _sample(rows[0], known) and any(plain_name(x) in _SAMPLE_HEADINGS for x in rows[0].cells):
        del rows[0]
    if unknown := [row for row in rows if not _sample(row, known)]:
        raise unknown[0].error(
            f"{source} has no sample {listing(' '.join(row.cells)[:60] for row in unknown)}, only "
            f"{listing(sorted(known))}. List one of those on each line."
        )
    if not rows:
        raise InputError(f"{path}: it lists no samples. Put a name on each line.")
    return [name for row in rows if (name := _sample(row, known))]


def _sample(row: Row, known: Collection[str]) -> str | None:
    """A line is a name, which may hold spaces, or PLINK's family and ID."""
    labels = [plain_label(cell) for cell in row.cells]
    forms = [(row.dialect.separator or " ").join(row.cells), "_".join(labels[:2]), labels[:2][-1]]
    return next((form for form in forms if form in known), None)
