import cyvcf2
import numpy as np
import pytest

from hapcore import Context, Genotypes, InputError
from hapcore.formats.markers import sheet
from hapcore.formats.plink.ped import PedReader, PedWriter
from tests.formats.samples import SAVED, genotypes, read, save, write_turned
from tests.support import journal_of

MAP = "2 late 0.5 900\n1 other 0 50\n2 early 0.25 100\n"
PED = "F kid dad 0 1 2 A C G G T 0\nF dad 0 0 1 -9 C C 0 0 T TA\n"
CALLS = {"kid": "T/. A/C G/G", "dad": "T/TA C/C ./."}


def ped_set(tmp_path, ped=PED, markers=MAP, way="clean"):
    save(tmp_path / "in.map", markers, way)
    return save(tmp_path / "in.ped", ped, way)


@pytest.mark.parametrize("way", SAVED)
def test_markers_come_in_position_order_with_the_commoner_allele_first(tmp_path, way):
    first, second = problems = read(PedReader(), ped_set(tmp_path, way=way))
    assert genotypes(problems) == CALLS
    assert (first.sites.contig, first.sites.ids, second.sites.contig) == ("2", ("early", "late"), "1")
    assert first.sites.positions.tolist() == [100, 900]
    assert first.sites.alleles + second.sites.alleles == (("T", "TA"), ("C", "A"), ("G",))


def test_large_files_come_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "PIECE_CALLS", 1)
    monkeypatch.setattr(sheet, "_IN_MEMORY", 1)
    problems = read(PedReader(), ped_set(tmp_path))
    assert (len(problems), genotypes(problems)) == (3, CALLS)


@pytest.mark.parametrize(
    "line",
    [
        "F\tx\t0\t0\t1\t0\tA C\tG G\t0 0",
        "F x 0 0 1 0\tA C\tG G\t0 0",
        "F x 0 0 1 0 AC GG 00",
        "F,x,0,0,1,0,a,c,g,g,,",
    ],
)
def test_alleles_may_share_a_cell(tmp_path, line):
    assert genotypes(read(PedReader(), ped_set(tmp_path, line))) == {"x": "./. A/C G/G"}


def test_three_column_maps_and_markers_left_out(tmp_path):
    path = ped_set(tmp_path, markers="2 late 900\n1 other -50\n2 early 100\n")
    assert genotypes(read(PedReader(), path)) == {"kid": "T/. A/C", "dad": "T/TA C/C"}


def test_parents_and_distances_point_to_their_flags(tmp_path):
    context = Context()
    list(PedReader().read(ped_set(tmp_path), context))
    assert all(flag in " ".join(journal_of(context).messages) for flag in ("--pedigree", "--map"))


def test_written_back_with_its_people_and_distances(tmp_path):
    text = write_turned(PedReader(), PedWriter(), ped_set(tmp_path), tmp_path / "out.ped")
    assert text == "F kid dad 0 1 2 0 0 C A G G\nF dad 0 0 1 -9 TA T C C 0 0\n"
    assert (tmp_path / "out.map").read_text() == "2\tearly\t0.25\t100\n2\tlate\t0.5\t900\n1\tother\t0\t50\n"


def test_one_to_four_are_bases_and_go_back_as_digits(tmp_path):
    path = ped_set(tmp_path, "A 1 0 0 1 0 1 3 2 4\nB 1 0 0 1 0 3 3 2 2\n", "1 a 0 1\n1 b 0 2\n")
    assert genotypes(read(PedReader(), path)) == {"A_1": "A/G C/T", "B_1": "G/G C/C"}
    assert write_turned(PedReader(), PedWriter(), path, tmp_path / "o.ped").startswith(
        "A 1 0 0 1 0 3 1 4 2\n"
    )


def test_one_to_four_at_one_marker_are_not_bases(tmp_path):
    path = ped_set(tmp_path, "A x 0 0 1 0 1 3\nB y 0 0 1 0 2 4\n", "1 a 0 1\n")
    assert genotypes(read(PedReader(), path)) == {"x": "1/3", "y": "2/4"}


@pytest.mark.parametrize(
    ("ped", "markers", "cause"),
    [
        (PED + "F mum 0 0 2 0 A A G\n", MAP, "in.ped, line 3: 'mum' has 3 alleles, and 3 markers need 6"),
        (PED + PED, MAP, "line 3: sample 'F_kid' is also on line 1"),
        (PED, MAP.replace("100", "1oo"), "in.map, line 3: '1oo'"),
        ("", MAP, "no samples"),
    ],
)
def test_a_bad_set_is_refused(tmp_path, ped, markers, cause):
    with pytest.raises(InputError, match=cause):
        read(PedReader(), ped_set(tmp_path, ped, markers))


def test_a_missing_map_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Put alone\.map in the same folder"):
        read(PedReader(), save(tmp_path / "alone.ped", PED))


def test_daly_gives_the_calls_of_its_vcf(shared):
    (problem,) = read(PedReader(), shared / "data/daly/daly.ped")
    vcf = cyvcf2.VCF(str(shared / "data/daly/families.vcf.gz"))
    order = [problem.samples.index(name) for name in vcf.samples]
    records = [
        ((record.REF, *record.ALT), np.sort(record.genotype.array()[:, :2]).tolist()) for record in vcf
    ]
    calls = np.sort(problem[Genotypes].calls[:, order]).tolist()
    assert records == list(zip(problem.sites.alleles, calls, strict=True))


@pytest.mark.parametrize("position", [0, 7])
def test_distances_are_kept_where_positions_do_not_tell_markers_apart(tmp_path, position):
    path = ped_set(tmp_path, "F x 0 0 1 0 A C G T\n", f"1 a 0.5 {position}\n1 b 2.5 {position}\n")
    write_turned(PedReader(), PedWriter(), path, tmp_path / "out.ped")
    lines = (tmp_path / "out.map").read_text().splitlines()
    assert [line.split()[1:3] for line in lines] == [["a", "0.5"], ["b", "2.5"]]
