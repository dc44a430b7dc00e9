"""What is typed into a cell in place of an allele never becomes one."""

import pytest

from hapcore import InputError
from hapcore.formats.markers.columns import MarkerTableReader
from hapcore.formats.markers.haplorec import HaploRecReader
from hapcore.formats.markers.phase import FastPhaseReader, PhaseReader
from hapcore.formats.plink.ped import PedReader
from tests.formats.samples import genotypes, read, save


def calls_of(tmp_path, *pairs):
    rows = ["id\tM.a1\tM.a2", *(f"s{n}\t{a}\t{b}" for n, (a, b) in enumerate(pairs))]
    return list(genotypes(read(MarkerTableReader(), save(tmp_path / "in", "\n".join(rows)))).values())


@pytest.mark.parametrize("others", [("4", "5"), ("A", "C"), ("02:01", "03:01"), ("X", "Y")])
@pytest.mark.parametrize(
    "cell",
    [
        *("fail", "FAILED", "No Call", "n.d.", "NC", "Undetermined", "OL", "weak", "--", "??", "#NULL!"),
        *("4?", "A?", "4*", "(4)", "4/5", "4 or 5", "12o", "-99", "4-Mar", "=B2"),
    ],
)
def test_a_remark_is_refused_by_line_column_and_value(tmp_path, others, cell):
    with pytest.raises(InputError) as raised:
        calls_of(tmp_path, others, (others[0], cell))
    assert f"line 3, column 3: {cell!r} does not look like an allele of marker 'M'" in str(raised.value)


@pytest.mark.parametrize(("pairs", "cell"), [(["wt mut", "wt fail"], "fail"), (["4 5", "x x"], "x")])
def test_the_other_alleles_of_the_marker_tell(tmp_path, pairs, cell):
    with pytest.raises(InputError, match=f"{cell!r} does not look like"):
        calls_of(tmp_path, *map(str.split, pairs))


@pytest.mark.parametrize(
    "pair",
    [
        *("A ATTG", "A -", "A *", "A <INS:ME:ALU>", "G G]17:198982]", "G G.", "A R", "C -AT", "C delT"),
        *("9 9.3", "X Y", "I D", "+ -", "A B", "M N", "F S", "ins del", "wt mut", "wt 35delG", "Rsa+ Rsa-"),
        *("02:01 24:02:01N", "A*02:01 A*24:02", "*1 *4", "e3 e4", "A O1", "1 2a", "4R 7R", "(CA)12 (CA)14"),
    ],
)
def test_real_spellings_are_alleles(tmp_path, pair):
    assert calls_of(tmp_path, pair.split()) == [pair.replace(" ", "/")]


def test_n_among_bases_is_missing(tmp_path):
    assert calls_of(tmp_path, "AC", "NN") == ["A/C", "./."]


@pytest.mark.parametrize(
    ("reader", "text", "place"),
    [
        (PedReader, "F a 0 0 1 1 1 2 4 5\nF b 0 0 1 1 1 2 4 fail\n", "line 2, column 10: 'fail'"),
        (PedReader, "F a 0 0 1 1 AC GG\nF b 0 0 1 1 AC G!\n", "line 2, column 8: '!'"),
        (HaploRecReader, "Id Status M1 M2\na 1 1 4\na 1 2 4?\n", r"line 3, column 4: '4\?'"),
        (PhaseReader, "1\n2\nMM\na\n1 4\n2 fail\n", "line 6, column 2: 'fail'"),
        (FastPhaseReader, "1\n2\n# a\nA!\nCG\n", "line 4, column 2: '!'"),
    ],
)
def test_every_reader_of_sheets_refuses(tmp_path, reader, text, place):
    save(tmp_path / "in.map", "1 m1 0 1\n1 m2 0 2\n")
    with pytest.raises(InputError, match=place):
        read(reader(), save(tmp_path / "in.ped", text))
