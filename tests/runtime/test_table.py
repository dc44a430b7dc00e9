import pytest

from hapcore import InputError, TextTable, read_table
from hapcore.runtime import table
from tests.formats.samples import SAVED, save

CLEAN = "Name Size Count\nfirst 1.5 4\nsecond 0.25 NA\nthird 12.0 7\n"


def table_of(tmp_path, text):
    return read_table(save(tmp_path / "t.txt", text))


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, way):
    found = read_table(save(tmp_path / "t", CLEAN, way))
    header = found.header("SIZE")
    size, count = header.column("size"), header.column("n", "count")
    rows = found.below(header)
    assert [row.number(size) for row in rows] == [1.5, 0.25, 12]
    assert [None if row.is_missing(count) else row.integer(count) for row in rows] == [4, None, 7]


@pytest.mark.parametrize(
    "text",
    [
        "a;1,5;4,0\nb;2,25;5\n",
        "a 1,5 4\nb 2,25 5\n",
        'a,"1,5",4.0\nb,"2,25",5\n',
        "sep=;\na;1,5;4\nb;2,25;5\n",
        ",a,1.5,4\n,b,2.25,5\n",
        "a, 1.5, 4\n# remark\nb, 2.25, 5e0\n",
        'a,1.5,4,"two\nlines"\nb,2.25,5,6" tall\n',
        "```\na,1.5,4\nb,2.25,5\n```\n",
        "a\t1.5 4\nb 2.25 5\n",
    ],
)
def test_separators_and_decimal_commas_are_told_apart(tmp_path, text):
    rows = table_of(tmp_path, text).rows
    assert [(row.text(0), row.number(1), row.integer(2)) for row in rows] == [("a", 1.5, 4), ("b", 2.25, 5)]


@pytest.mark.parametrize(
    ("cell", "neighbour", "value"),
    [("1,234", "0,5", 1.234), ("1,234", "0.5", 1234), ("1.234", "0,5", 1234), ("1,234,567", "1", 1234567)],
)
def test_other_cells_settle_a_thousands_separator(tmp_path, cell, neighbour, value):
    assert table_of(tmp_path, f"{cell}\t{neighbour}\n").rows[0].number(0) == value


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("1,000", "may have a decimal comma"), ("2.5", "is not a whole"), ("inf", "is not a number")],
)
def test_errors_name_the_file_the_line_and_the_value(tmp_path, cell, cause):
    row = table_of(tmp_path, f"a\t1\n\nb\t{cell}\n").rows[1]
    with pytest.raises(InputError, match=f"t.txt, line 3: '{cell}' in column 2 {cause}"):
        row.integer(1)


def test_a_header_may_be_a_comment_and_a_title_may_use_its_words(tmp_path):
    found = table_of(tmp_path, "Size\n#name\tsize\nx\t1\n")
    assert found.header("size").line == 2
    assert found.header("weight") is None


def test_a_quote_left_open_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: a cell opens a quote"):
        table_of(tmp_path, 'a,1\nb,"2\nc,3\n')


def test_a_head_drops_its_cut_line_and_binary_has_no_rows():
    assert {tuple(row.cells) for row in TextTable.from_head((b"ab,cd\n" * 20_000)[:65536]).rows} == {
        ("ab", "cd")
    }
    assert not TextTable.from_head(b"BAM\x01\x00\x00\x02").rows


def test_a_table_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_CELLS", 100)
    with pytest.raises(InputError, match="line 21: past the limit of 100 cells"):
        table_of(tmp_path, "a b\n" * 99)
    with pytest.raises(InputError, match="line 2: past the limit of 100 cells a line"):
        table_of(tmp_path, "a b\n" + "c " * 101)
