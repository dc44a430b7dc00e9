import gzip
import tracemalloc

import pytest

from hapcore import InputError
from hapcore.runtime import text

LINES = "naïve\tZoë\n\nlast\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_ending_give_the_same_text(tmp_path, encoding, ending):
    data = LINES.replace("\n", ending).encode(encoding)
    (tmp_path / "plain").write_bytes(data)
    (tmp_path / "zipped").write_bytes(gzip.compress(data))
    assert text.read_text(tmp_path / "plain") == text.read_text(tmp_path / "zipped") == LINES
    assert text.decode_head(data) == LINES


def test_a_code_page_is_not_guessed_silently(tmp_path, caplog):
    (tmp_path / "old").write_bytes(b"ascii\n" * 50_000 + b"Zo\xeb and Zo\xc3\xab\n")
    assert text.read_text(tmp_path / "old").endswith("Zoë and Zoë\n")
    assert "Windows-1252" in caplog.text


def test_lines_are_whole_and_numbered_across_blocks(tmp_path):
    lines = ["x" * (number % 300) for number in range(1, 3000)]
    (tmp_path / "long").write_text("\r\n".join(lines))
    blocks = list(text.read_blocks(tmp_path / "long"))
    assert len(blocks) > 1
    assert [item for first, block in blocks for item in enumerate(block, first)] == list(enumerate(lines, 1))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\x00\x01\x02\x03" * 9, "binary"),
        (b"text\n" * 20_000 + b"\x00\x00\n", "line 20001: binary"),
        (b"PK\x03\x04\x14\x00\x06\x00", "Save the sheet as CSV"),
        (gzip.compress(b"text\n" * 99)[:-9], "truncated gzip"),
        ("text\n".encode("utf-16")[:-1], "truncated Unicode"),
    ],
    ids=["binary", "late binary", "workbook", "cut gzip", "cut utf-16"],
)
def test_what_is_not_whole_text_is_refused(tmp_path, data, cause):
    (tmp_path / "bad").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        text.read_text(tmp_path / "bad")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="absent: cannot be read"):
        text.read_text(tmp_path / "absent")


def test_an_endless_line_is_refused_in_bounded_memory(tmp_path):
    (tmp_path / "endless.gz").write_bytes(gzip.compress(b"fine\n") + gzip.compress(b"A" * 10**6) * 3000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="line 2: past the limit of 50,000,000 characters"):
            text.read_text(tmp_path / "endless.gz")
        assert tracemalloc.get_traced_memory()[1] < 300e6
    finally:
        tracemalloc.stop()
