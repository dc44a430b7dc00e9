"""Small VCFs, and ways to run the command, for the core's tests."""

import gzip
import sys
from pathlib import Path

from click.testing import CliRunner

from hapcore.cli import cli

HAPCORE = [sys.executable, "-m", "hapcore"]
ROOT = Path(__file__).parents[1]


def run(*arguments, stdin=None):
    """Run the command in this process."""
    return CliRunner().invoke(cli, [str(argument) for argument in arguments], input=stdin)


def vcf_text(records, samples="A B", header=()):
    """Records have spaces for tabs, and may be short: "POS REF ALT CALL..." is a GT record of contig 1."""
    lines = ["##fileformat=VCFv4.2", *header]
    lines.append("\t".join(f"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {samples}".split()))
    for record in records:
        cells = record.split()
        if len(cells) == 3 + len(samples.split()):
            cells = ["1", cells[0], ".", *cells[1:3], ".", ".", ".", "GT", *cells[3:]]
        lines.append("\t".join(cells))
    return "\n".join(lines) + "\n"


def write_vcf(path, records, samples="A B", header=()):
    path.write_text(vcf_text(records, samples, header))
    return path


def read_lines(path):
    raw = Path(path).read_bytes()
    return (gzip.decompress(raw) if raw[:2] == b"\x1f\x8b" else raw).decode().splitlines()


def read_records(path):
    return [line.split("\t") for line in read_lines(path) if not line.startswith("#")]


def read_calls(path):
    """Each record's sample columns, joined by spaces."""
    return [" ".join(record[9:]) for record in read_records(path)]


def install(folder, package, module):
    """Make a module look like an installed plugin to whoever has `folder` on their path."""
    info = folder / f"{package.replace('-', '_')}-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[hapcore]\n{package} = {module}\n")


def journal_of(context):
    """What was counted and said through a Context that a test made."""
    return context._host.journal
