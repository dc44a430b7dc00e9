"""Progress bars on standard error."""

import io
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

_COUNT = "{n_fmt}/{total_fmt} [{elapsed}<{remaining}]"


def progress_bar(label: str, total: int, items: Iterable[Any] | None = None) -> "tqdm[Any]":
    """A bar that appears only for long work. A log file gets a plain line now and then instead."""
    style: dict[str, Any]
    if sys.stderr.isatty():
        style = {"delay": 2, "bar_format": "{desc}: {percentage:3.0f}%|{bar:30}| " + _COUNT}
    else:
        style = {"delay": 15, "mininterval": 15, "maxinterval": 600, "miniters": 1, "position": 0}
        style |= {"bar_format": "{desc}: " + _COUNT, "file": _LogLines()}
    return tqdm(items or (), label, total, leave=False, **style)


class _LogLines(io.StringIO):
    def write(self, text: str) -> int:
        if text.strip():
            print(text.strip(), file=sys.stderr)
        return len(text)
