"""Keeps a spreadsheet from running a name such as =A1 as a formula, by an apostrophe before it."""

import re
from typing import Any

_NUMBER = re.compile(r"[-+](\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?%?")


def inert(cell: Any) -> Any:
    """The cell as it is to be written. Numbers, and a lone + or -, are harmless."""
    return f"'{cell}" if isinstance(cell, str) and _is_formula(cell) else cell


def as_typed(cell: str) -> str:
    """The text that `inert` was given."""
    return cell[1:] if cell.startswith("'") and _is_formula(cell) else cell


def _is_formula(cell: str) -> bool:
    # Text that has an apostrophe of its own gets another, so that it too reads back.
    text = cell.lstrip("' \t\r\n")
    return len(text) > 1 and text[0] in "=@+-" and not _NUMBER.fullmatch(text)
