"""How a table was saved: what separates its cells, and how it spells numbers."""

import csv
import math
import re
from collections.abc import Sequence

import attrs

_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_COMMA_DECIMAL = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
_POINT_DECIMAL = re.compile(r"[-+]?\d*\.\d+(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' \u2019\xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[,.]\d{3}")
"""1,234 is near one in Paris, and past a thousand in London."""
_SAMPLED_LENGTH = 4096


@attrs.frozen
class Dialect:
    separator: str | None = None
    """None for runs of white space."""
    decimal_mark: str | None = None
    """None when the file gives no sign of it."""
    indent: int = 0
    """Empty cells before every row, as when a sheet starts in column B."""

    @classmethod
    def detect(cls, lines: Sequence[str]) -> "Dialect":
        """The dialect of a file that begins with these lines, none of them empty or a comment."""
        lines = [line[:_SAMPLED_LENGTH] for line in lines]
        splitter = cls(_separator([_QUOTED.sub("x", line) for line in lines]))
        indent = min((_indent(splitter.split(line)) for line in lines), default=0)
        cells = [cell for line in lines for cell in splitter.split(line) if not _EITHER.fullmatch(cell)]
        marks = {",": _COMMA_DECIMAL, ".": _POINT_DECIMAL}
        mark = next((mark for mark, decimal in marks.items() if any(map(decimal.fullmatch, cells))), None)
        return cls(splitter.separator, mark, indent)

    def split(self, line: str) -> list[str]:
        """A line's cells, trimmed and unquoted."""
        if self.separator is None:
            if '"' not in line:
                return line.split()
            cells = [quoted or bare for quoted, bare in _WORD.findall(line)]
        elif '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        elif '"' in line:
            cells = line.replace('"', "").split(self.separator)
        else:
            cells = line.split(self.separator)
        cells = list(map(str.strip, cells))
        return cells[min(self.indent, _indent(cells)) :] if self.indent else cells

    def number(self, text: str) -> float:
        """A finite number. The ValueError says why the text is not one."""
        if self.decimal_mark != "," and len(text) < 99 and text.replace(".", "", 1).isdecimal():
            return float(text)
        text = text.replace("\u2212", "-")
        if _EITHER.fullmatch(text):
            mark = text[-4]
            if mark == "," and self.decimal_mark is None and self.separator != ";":
                raise ValueError("may have a decimal comma or a thousands separator. Write it with neither")
            if self.decimal_mark not in (None, mark):
                text = text.replace(mark, "")
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or "_" in text:
            raise ValueError("is not a number")
        return number

    def integer(self, text: str) -> int:
        """A whole number, which may be spelt 4.0, 1e+05 or 274,044."""
        if _EITHER.fullmatch(text) and text[-4] == "," and not text.endswith("000"):
            return int(text.replace(",", ""))
        number = self.number(text)
        if not number.is_integer():
            raise ValueError("is not a whole number")
        if abs(number) > 2**53:
            raise ValueError("is too large")
        return int(number)


def _indent(cells: list[str]) -> int:
    return next((column for column, cell in enumerate(cells) if cell), 0)


def _separator(lines: Sequence[str]) -> str | None:
    # The last lines decide, as the first may be titles.
    body = lines[len(lines) // 3 :]
    for separator in "\t;,|":
        holding = [line for line in body if separator in line]
        if not holding or len(holding) < len(body) / 2:
            continue
        if separator == "\t" and _mixes_tabs_and_spaces(body):
            continue
        if separator == "," and all(map(_has_only_numeric_commas, holding)):
            continue
        if separator in ";|" and all(len(line.split()) > line.count(separator) + 1 for line in holding):
            continue
        return separator
    return None


def _mixes_tabs_and_spaces(lines: Sequence[str]) -> bool:
    tabs = {line.strip().count("\t") for line in lines}
    return len(tabs) > 1 and len({len(line.split()) for line in lines}) == 1


def _has_only_numeric_commas(line: str) -> bool:
    words = line.split()
    numeric = (_COMMA_DECIMAL.fullmatch(word) or _GROUPED.fullmatch(word) for word in words if "," in word)
    return len(words) > 1 and all(numeric)
