"""The VCF header: read as it is, and written back with what the output needs."""

import codecs
import functools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping

import attrs

from hapcore.formats.vcf.declarations import (
    PHASE_FIELDS,
    RESERVED,
    Declaration,
    declare,
    parse_declaration,
    widest_of_each,
)
from hapcore.runtime.errors import InputError, listing

COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")


def decode(text: bytes) -> str:
    """Bytes that are not UTF-8 survive a round trip through `encode`."""
    return text.decode(errors="surrogateescape")


def encode(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


@attrs.frozen
class VcfHeader:
    lines: tuple[str, ...]
    """Those that start with ##."""
    samples: tuple[str, ...]

    @classmethod
    def parse(cls, text: bytes, name: str) -> "VcfHeader":
        """`text` runs to the end of the #CHROM line."""
        *lines, columns = (
            decode(text.removeprefix(codecs.BOM_UTF8)).replace("\r\n", "\n").rstrip().split("\n")
        )
        titles = columns.split("\t")
        where = f"{name}, line {len(lines) + 1}"
        if tuple(titles[:8]) != COLUMNS[:8]:
            raise InputError(
                f"{where}: the columns must be {' '.join(COLUMNS)} and the samples, between tabs."
            )
        samples = titles[len(COLUMNS) :]
        if not samples:
            raise InputError(f"{where}: there are no samples, and so no genotypes. Give a VCF that has them.")
        if twice := [sample for sample, count in Counter(samples).items() if count > 1]:
            raise InputError(f"{where}: more than one sample is named {listing(twice)}. Rename them.")
        return cls(tuple(line for line in lines if line.startswith("##")), tuple(samples))

    @functools.cached_property
    def declared(self) -> dict[tuple[str, str], dict[str, str]]:
        """The fields of each structured line, by its kind and ID. Of two alike, the first counts."""
        found = filter(None, map(parse_declaration, self.lines))
        declared: dict[tuple[str, str], dict[str, str]] = {}
        for kind, fields in found:
            declared.setdefault((kind, fields["ID"]), fields)
        return declared

    def contig_lengths(self) -> dict[str, int]:
        """Each declared contig's length, or 0 if it states none."""
        lengths = {name: f.get("length", "") for (kind, name), f in self.declared.items() if kind == "contig"}
        return {name: int(text) if re.fullmatch("[0-9]{1,18}", text) else 0 for name, text in lengths.items()}

    def phase_keys(self) -> set[str]:
        """The FORMAT keys that hold phase in this file. Other tools have other uses for some of the names."""
        shared = {
            key
            for key in ("HP", "DG", "PGT", "PID")
            if "phas" in self.declared.get(("FORMAT", key), {}).get("Description", "phase").lower()
        }
        return {"PS", "PQ", "JQ", "PSL", "PSO", "PSQ"} | shared

    def render(
        self,
        used: Iterable[tuple[str, str]],
        written: Collection[Declaration],
        run: Mapping[str, str],
        *,
        kept: Collection[tuple[str, str]] = (),
        odd: Collection[tuple[str, str]] = (),
    ) -> bytes:
        """The header with every `used` key declared, our own lines for the `written` fields, and the run.

        Old values remain in the `kept` fields, so their type must stay as wide as it was. `odd` keys are
        undeclared, and have values that their usual type cannot hold. An INFO key with a value ends in "=".
        """
        ours = {
            (new.kind, new.key): self._beside_old_values(new, odd) if (new.kind, new.key) in kept else new
            for new in sorted(widest_of_each(written), key=_phase_first)
        }
        replaced = {key for key, new in ours.items() if new}
        lines = [line for line in self.lines if _identity(line) not in replaced]
        versions = [line for line in lines if line.startswith("##fileformat=")] or ["##fileformat=VCFv4.2"]
        lines = [versions[0], *(line for line in lines if line not in versions)]
        known = {*self.declared, ("FILTER", "PASS"), *replaced}
        for kind, key in used:
            # Such characters would end the ID early and change what the line says.
            if (kind, key.rstrip("=")) not in known and re.fullmatch(r'[^\s,<>"=]+=?', key):
                known.add((kind, key.rstrip("=")))
                lines.append(declare(kind, key, (kind, key) in odd))
        lines += [new.line() for new in ours.values() if new]
        lines += [f"##hapcore_{key}={value}" for key, value in run.items()]
        return encode("\n".join([*lines, "\t".join((*COLUMNS, *self.samples)), ""]))

    def _beside_old_values(self, new: Declaration, odd: Collection[tuple[str, str]]) -> Declaration | None:
        """None where the input's own line holds the new values too, and says more than ours would."""
        if (old := self.declared.get((new.kind, new.key))) is None:
            key = new.kind, new.key + "=" * (new.kind == "INFO")
            number, kind = RESERVED[key] if key in RESERVED and key not in odd else (".", "String")
            return new.widened({"Number": number, "Type": kind})
        wide = new.widened(old)
        return (
            None if wide != new and (wide.number, wide.type) == (old.get("Number"), old.get("Type")) else wide
        )


def _phase_first(new: Declaration) -> tuple[int, Declaration]:
    is_phase = new.kind == "FORMAT" and new.key in PHASE_FIELDS
    return PHASE_FIELDS.index(new.key) if is_phase else len(PHASE_FIELDS), new


def _identity(line: str) -> tuple[str, str] | None:
    found = parse_declaration(line) if line.startswith(("##FORMAT", "##INFO")) else None
    return None if found is None else (found[0], found[1]["ID"])
