"""Every input format goes to every writer, with its calls and its phase."""

import csv

import numpy as np
import pytest

import hapcore
from hapcore.contracts.components import Reader, Writer
from hapcore.formats.markers.columns import MarkerTableWriter
from hapcore.planning.inputs import phasing_reader
from hapcore.planning.registry import installed
from hapcore.runtime.formulas import as_typed, inert
from tests.formats.samples import genotypes, read, save, warnings
from tests.support import read_lines, vcf_text

# The samples of a VCF, if named S0, S1 and S2, look like the headings of a marker table.
INPUTS = {
    "in.vcf": vcf_text(["1 A C 0/1 0/0 0/1", "2 G T 0/1 ./. 0/0", "3 C T 0/1 0/1 0/0"], "S0 S1 S2"),
    "in.ped": "F S0 0 0 1 2 A C G T C T\nF S1 0 0 2 1 A A 0 0 C T\nF S2 0 0 1 1 A C G G C C\n",
    "in.bed": bytes([0x6C, 0x1B, 1, 0b101110, 0b110110, 0b111010]),
    "in.phase": "3\n3\nP 1 2 3\nSSS\nS0\nA G C\nC T T\nS1\nA ? C\nA ? T\nS2\nA G C\nC G C\n",
    "in.fastphase": "3\n3\n# S0\nAGC\nCTT\n# S1\nA?C\nA?T\n# S2\nAGC\nCGC\n",
    "in.hpm": "Id Status a b c\nS0 2 A G C\nS0 2 C T T\nS1 1 A 0 C\nS1 1 A 0 T\nS2 1 A G C\nS2 1 C G C\n",
    "in.csv": "id,y,a_1,a_2,b_1,b_2,c_1,c_2\nS0,2,A,C,G,T,C,T\nS1,1,A,A,,,C,T\nS2,1,A,C,G,G,C,C\n",
}
SUFFIXES = [
    suffix
    for writer in installed().all(Writer)
    if writer.__module__.startswith("hapcore.")
    for suffix in writer.suffixes
]


def saved(tmp_path, name):
    save(tmp_path / "in.map", "1 a 0 1\n1 b 0 2\n1 c 0 3\n")
    save(tmp_path / "in.bim", "1 a 0 1 C A\n1 b 0 2 T G\n1 c 0 3 T C\n")
    save(tmp_path / "in.fam", "F S0 0 0 1 2\nF S1 0 0 2 1\nF S2 0 0 1 1\n")
    content = INPUTS[name]
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def phased(source, output, **settings):
    hapcore.phase(source, output=output, **{"solver": {"name": "toy", "turn": False}, **settings})
    return output


def calls_in(path):
    """Each sample's ordered calls."""
    if path.suffix == ".txt":
        lines = [line.replace("-", ".") for line in read_lines(path)]
        pairs = zip(lines[::2], lines[1::2], strict=True)
        return {f"S{n}": " ".join(map("/".join, zip(*pair, strict=True))) for n, pair in enumerate(pairs)}
    if ".haps" in path.suffixes:
        names = [line.split()[1] for line in read_lines(path.with_name("out.sample"))[2:]]
        rows = [line.split() for line in read_lines(path)]
        spelt = np.array([[{"0": row[3], "1": row[4], "?": "."}[x] for x in row[5:]] for row in rows])
        return {name: " ".join(map("/".join, spelt[:, 2 * n : 2 * n + 2])) for n, name in enumerate(names)}
    results = phasing_reader(installed(), path)().read_phasing(path, hapcore.Context())
    return genotypes(p.with_evidence(hapcore.Genotypes(phasing.haplotypes)) for p, phasing in results)


@pytest.mark.parametrize("name", INPUTS)
def test_every_format_goes_to_every_writer(tmp_path, toy, name):
    source = saved(tmp_path, name)
    # The toy solver puts the ALT first where 7 * position + sample is a multiple of 3.
    expected = {"S0": "A/C G/T T/C", "S1": "A/A ./. C/T", "S2": "C/A G/G C/C"}
    found = {suffix: calls_in(phased(source, tmp_path / f"out{suffix}")) for suffix in SUFFIXES}
    assert len(found) > 12
    assert found == dict.fromkeys(SUFFIXES, expected)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_matrix_goes_to_every_writer(tmp_path, suffix):
    source = save(tmp_path / "in.matrix", "ABA\nBAB\nAB-\n-AB\n")
    (calls,) = calls_in(phased(source, tmp_path / f"out{suffix}", solver="mec")).values()
    assert calls in ("A/B B/A A/B", "B/A A/B B/A")


def test_columns_come_from_the_reader_that_was_named(tmp_path, toy):
    """This is a marker table too, with one marker and the samples' two lines as repeats."""
    source = save(tmp_path / "in", "Id Status M_1 M_2\nx 2 1 4\nx 2 2 5\n")
    output = phased(source, tmp_path / "out.tsv")
    assert output.read_text() == "id\tM_1.a1\tM_1.a2\tM_2.a1\tM_2.a2\nx\t1\t2\t4\t5\n"
    # And this would be taken for PLINK's, by its name.
    source = save(tmp_path / "in.ped", "id y M_1 M_2\nx 7 1 2\n")
    assert phased(source, output, reader="table").read_text() == "id\ty\tM_1\tM_2\nx\t7\t1\t2\n"
    assert phased(source, tmp_path / "out.ped", reader="table").read_text() == "x x 0 0 0 -9 1 2\n"


@pytest.mark.parametrize("text", ["=1+2", "+1+2", "-A1", "@SUM(A1)", "'=1"])
@pytest.mark.parametrize("suffix", [".csv", ".tsv"])
def test_no_formula_reaches_a_table_and_the_text_reads_back(tmp_path, toy, text, suffix):
    sites = hapcore.Sites("1", [1], [("A", text)], [text])
    results = [(hapcore.Problem(sites, [text]), hapcore.Phasing([[(0, 1)]]))]
    MarkerTableWriter().write(first := tmp_path / f"first{suffix}", results, hapcore.Context())
    for path in (first, phased(first, tmp_path / f"second{suffix}")):
        header, row = csv.reader(read_lines(path), delimiter="," if suffix == ".csv" else "\t")
        assert (header, row) == (["id", f"'{text}.a1", f"'{text}.a2"], [f"'{text}", "A", f"'{text}"])
        (problem,) = read(installed().get(Reader, "table")(), path)
        assert (problem.sites.ids, genotypes([problem])) == ((text,), {text: f"A/{text}"})


@pytest.mark.parametrize("text", ["-", "+", "-9", "-1.5", "+2,5", "-1e-3", "'tis", "a=b"])
def test_other_text_is_left_alone(text):
    assert inert(text) == as_typed(text) == text


def test_a_carried_column_is_guarded_too(tmp_path, toy):
    source = save(tmp_path / "in.csv", "id,y,note,M_1,M_2\nx,-1.5,=A1,1,2\n")
    assert read_lines(phased(source, tmp_path / "out.csv"))[1] == "x,-1.5,'=A1,1,2"


@pytest.mark.parametrize("suffix", [".ped", ".phase", ".fastphase", ".hpm", ".tsv", ".csv", ".haps"])
def test_odd_names_keep_to_their_columns_and_stay_apart(tmp_path, toy, caplog, suffix):
    names = ["a b", "a_b", "#1", "1", "0", "Total", "Smith, J", '"q', "é"]
    calls = " ".join(["0/0", "1/1"] * 4 + ["0/0"])
    records = [f"1 {at} {name} A C . . . GT {calls}" for at, name in enumerate(["rs1", "rs1", "Sex"], 1)]
    source = save(tmp_path / "in.vcf", vcf_text(records, "NAMES").replace("NAMES", "\t".join(names)))
    found = calls_in(phased(source, tmp_path / f"out{suffix}"))
    assert list(found.values()) == ["A/A A/A A/A", "C/C C/C C/C"] * 4 + ["A/A A/A A/A"]
    assert found["a_b"] == "C/C C/C C/C"
    assert "is written as" in warnings(caplog)


def test_repeated_and_long_marker_names_read_back(tmp_path, toy):
    records = ["1 1 rs1 A C . . . GT 0/0", "1 2 rs1 A C . . . GT 1/1", f"3 A {'AT' * 200} 0/0"]
    output = phased(save(tmp_path / "in.vcf", vcf_text(records, "s")), tmp_path / "out.CSV")
    (problem,) = read(installed().get(Reader, "table")(), output)
    assert problem.sites.ids == ("rs1", "rs1_2", "1:3_A_" + "AT" * 200)
    assert output.read_text().startswith("id,rs1.a1,")
