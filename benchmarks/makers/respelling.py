"""Writes a case's true structural variants unphased, in each of the ways that callers spell them."""

import gzip
from pathlib import Path

import numpy as np

SPELLINGS = ("spelt out", "symbolic", "imprecise", "breakends")
BLUR = 150
_INFO = {"SVTYPE": "String", "SVLEN": "Integer", "END": "Integer", "CIPOS": "Integer", "CIEND": "Integer"}


def respell(truth: Path, spelling: str, output: Path) -> Path:
    rng, lines = np.random.default_rng(1), gzip.decompress(truth.read_bytes()).decode().splitlines()
    *header, titles = (line for line in lines if line.startswith("#"))
    header += [f'##INFO=<ID={key},Number=.,Type={kind},Description="">' for key, kind in _INFO.items()]
    records = []
    for contig, position, _, ref, alt, *_ in (line.split("\t") for line in lines if not line.startswith("#")):
        for at, own_ref, own_alt, info in _records(contig, int(position), ref, alt, spelling, rng):
            records.append(f"{contig}\t{at}\t.\t{own_ref}\t{own_alt}\t.\tPASS\t{info}\tGT\t0/1")
    output.write_text("\n".join([*header, titles, *records, ""]))
    return output


def _records(
    contig: str, start: int, ref: str, alt: str, spelling: str, rng: np.random.Generator
) -> list[tuple[int, str, str, str]]:
    kind = "INS" if len(ref) == 1 else "DEL" if len(alt) == 1 else "DUP" if len(alt) > len(ref) else "INV"
    end, length = start + len(ref) - 1, len(alt if kind == "INS" else ref) - 1
    if spelling == "spelt out":
        return [(start, ref, alt, f"SVTYPE={kind}")]
    if spelling == "breakends":
        first, second = {
            "INS": ((start, "N."), (start + 1, ".N")),
            "DEL": ((start, f"N[{contig}:{end + 1}["), (end + 1, f"]{contig}:{start}]N")),
            "DUP": ((start + 1, f"]{contig}:{end}]N"), (end, f"N[{contig}:{start + 1}[")),
            "INV": ((start, f"N]{contig}:{end}]"), (end, f"N]{contig}:{start}]")),
        }[kind]
        # The judge passes over the type BND.
        return [(at, "N", text, f"SVTYPE={kind}") for at, text in (first, second)]
    interval = ""
    if spelling == "imprecise":
        start, length = start + int(rng.integers(-BLUR, BLUR)), round(length * rng.uniform(0.9, 1.1))
        end, interval = start + length * (kind != "INS"), f";CIPOS=-{BLUR},{BLUR};CIEND=-{BLUR},{BLUR}"
    return [(start, "N", f"<{kind}>", f"SVTYPE={kind};SVLEN={length};END={end}{interval}")]
