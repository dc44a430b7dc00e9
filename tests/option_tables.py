"""Makes the docs' option tables from the code. `make docs` runs this, and a test checks the result."""

import json
import re

from hapcore.bench.plan import BenchSettings
from hapcore.contracts.options import describe_options
from hapcore.imputing.job import ImputeSettings
from hapcore.planning.config import ChunkSettings, Settings
from hapcore.planning.registry import ROLES, installed, role_name
from tests.support import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("plugins/*/README.md")])
MARKED = re.compile(r"(<!-- options: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def with_options():
    """Every class that has options, by the name that a marker gives it."""
    classes = {f"{role_name(role)} {c.name}": c for role in ROLES for c in installed().all(role)}
    return {
        "settings": Settings,
        "chunk": ChunkSettings,
        "bench": BenchSettings,
        "impute": ImputeSettings,
    } | {n: c for n, c in classes.items() if describe_options(c)}


def table(name):
    rows = ["| option | takes | default | meaning |", "| --- | --- | --- | --- |"]
    for option in describe_options(with_options()[name]):
        default = "" if option.default in (None, ()) else f"`{json.dumps(option.default, default=str)}`"
        rows.append(f"| `{option.name}` | {option.type} | {default} | {option.help.replace('|', '&#124;')} |")
    return "\n".join(rows) + "\n"


def filled(text):
    return MARKED.sub(lambda found: found[1] + table(found[2]) + found[3], text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page.read_text()))
