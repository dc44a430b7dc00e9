"""Decodes text files, however they were saved: gzipped, in UTF-16 or a code page, with any line ending."""

import codecs
import functools
import gzip
import io
import itertools
import logging
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hapcore.runtime.errors import InputError
from hapcore.runtime.files import GZIP_MAGIC, HEAD_SIZE

MAX_LINE_LENGTH = 50_000_000
"""Characters: more than a .ped line takes at the limit on markers."""
MAX_TEXT_LENGTH = 100_000_000
"""Characters in a file that is held as one string."""

# UTF-32's marks come first, as one of them starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_TIDY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)} | {
    0xFEFF: "",
    0x200B: "",
}
"""Bytes that are not UTF-8 become Windows-1252, and marks of no width go."""
_BLOCK_LENGTH = 1 << 16
_DOS_END = "\x1a"


def read_text(path: Path) -> str:
    """A small file's text, each line ending in a plain newline."""
    text = io.StringIO()
    for line in read_lines(path):
        text.write(line + "\n")
        if text.tell() > MAX_TEXT_LENGTH:
            raise InputError(
                f"{path}: past the limit of {MAX_TEXT_LENGTH:,} characters. Is it the right file?"
            )
    return text.getvalue()


def read_lines(path: Path) -> Iterator[str]:
    """A file's lines, one at a time and without their endings."""
    return itertools.chain.from_iterable(lines for _, lines in read_blocks(path))


def read_blocks(path: Path) -> Iterator[tuple[int, list[str]]]:
    """A file's lines, many at a time, with the number of the first."""
    with _open_bytes(path) as file:
        head = file.peek(HEAD_SIZE)
        if not is_text(head):
            raise _binary(path, head)
        encoding = _encoding(head)
        text = io.TextIOWrapper(file, encoding, "surrogateescape" if encoding == "utf-8-sig" else "strict")
        first = 1
        while block := text.read(_BLOCK_LENGTH):
            block += text.readline(MAX_LINE_LENGTH + 1)
            if "\0" in block:
                number = first + block.count("\n", 0, block.index("\0"))
                raise InputError(f"{path}, line {number}: binary data in a text file. Copy it again.")
            lines = block.rstrip(_DOS_END).removesuffix("\n").split("\n")
            if len(lines[-1]) > MAX_LINE_LENGTH:
                raise InputError(
                    f"{path}, line {first + len(lines) - 1}: past the limit of {MAX_LINE_LENGTH:,} "
                    "characters a line. Split the data by chromosome."
                )
            if not block.isascii():
                if _NOT_UTF8.search(block):
                    _warn_of_code_page(path)
                lines = [line.translate(_TIDY) for line in lines]
            yield first, lines
            first += len(lines)


def decode_head(head: bytes) -> str:
    """The text of a file's first bytes, with plain newlines. It never fails."""
    encoding = _encoding(head)
    text = head.decode(encoding, "surrogateescape" if encoding == "utf-8-sig" else "replace")
    return text.translate(_TIDY).replace("\r\n", "\n").replace("\r", "\n").rstrip(_DOS_END)


def is_text(head: bytes) -> bool:
    return not _BINARY.search(decode_head(head))


@contextmanager
def _open_bytes(path: Path) -> Iterator[io.BufferedReader]:
    try:
        with path.open("rb", buffering=HEAD_SIZE) as file:
            assert isinstance(file, io.BufferedReader)
            if file.peek(2).startswith(GZIP_MAGIC):
                yield io.BufferedReader(gzip.GzipFile(fileobj=file), HEAD_SIZE)
            else:
                yield file
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: a damaged or truncated gzip file ({error}). Copy it again.") from error
    except UnicodeError as error:
        raise InputError(f"{path}: damaged or truncated Unicode text. Save it again as UTF-8.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from error


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero in most of the odd bytes, or most of the even ones.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8-sig"


@functools.cache
def _warn_of_code_page(path: Path) -> None:
    logging.getLogger("hapcore").warning(
        "%s is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8.", path
    )


def _binary(path: Path, head: bytes) -> InputError:
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return InputError(
            f"{path}: a workbook or a zip archive, not text. Save the sheet as CSV, or unzip it."
        )
    return InputError(f"{path}: binary data where text was expected. Is it the right file?")
