import numpy as np
import pytest

from hapcore import Genotypes, InputError, phase
from hapcore.formats.markers import sheet
from hapcore.formats.plink.bed import BedReader
from hapcore.formats.plink.ped import PedWriter
from tests.formats.samples import genotypes, read, save, warnings, write_turned

CALLS = {0b00: [1, 1], 0b01: [-1, -1], 0b10: [0, 1], 0b11: [0, 0]}


def bed_set(tmp_path, codes, site_major=True, positions=None, alleles="C A"):
    """`codes` is (sites, samples)."""
    codes = np.array(codes)
    body = bytearray()
    for row in (codes if site_major else codes.T).tolist():
        for start in range(0, len(row), 4):
            body.append(sum(code << 2 * place for place, code in enumerate(row[start : start + 4])))
    positions = range(1, len(codes) + 1) if positions is None else positions
    save(tmp_path / "in.bim", "".join(f"1 m{position} 0 {position} {alleles}\n" for position in positions))
    save(tmp_path / "in.fam", "".join(f"F s{sample} 0 0 1 2\n" for sample in range(codes.shape[1])))
    (tmp_path / "in.bed").write_bytes(bytes([0x6C, 0x1B, site_major]) + body)
    return tmp_path / "in.bed"


@pytest.mark.parametrize("site_major", [True, False])
@pytest.mark.parametrize("shape", [(1, 1), (9, 5), (4, 8), (7, 6)])
def test_both_orders_give_the_calls_by_position(tmp_path, monkeypatch, site_major, shape):
    monkeypatch.setattr(sheet, "PIECE_CALLS", 30)
    rng = np.random.default_rng(1)
    codes, positions = rng.integers(0, 4, shape), rng.permutation(shape[0]) + 1
    problems = read(BedReader(), bed_set(tmp_path, codes, site_major, positions))
    found = np.concatenate([problem[Genotypes].calls for problem in problems])
    assert found.tolist() == [[CALLS[code] for code in row] for row in codes[np.argsort(positions)].tolist()]
    assert {alleles for problem in problems for alleles in problem.sites.alleles} == {("A", "C")}


def test_an_allele_never_seen_is_no_alt(tmp_path):
    (problem,) = read(BedReader(), bed_set(tmp_path, [[0b11, 0b01]], alleles="0 G"))
    assert (problem.sites.alleles, genotypes([problem])) == ((("G",),), {"s0": "G/G", "s1": "./."})


def test_a_called_allele_that_vcf_would_take_for_none_is_refused(tmp_path, toy):
    with pytest.raises(InputError, match=r"the allele '\.'"):
        phase(bed_set(tmp_path, [[0b10, 0b00]], alleles=". G"), output=tmp_path / "out.vcf", solver="toy")


def test_written_as_ped_with_its_people(tmp_path):
    path = bed_set(tmp_path, [[0b10], [0b00]])
    assert write_turned(BedReader(), PedWriter(), path, tmp_path / "o.ped") == "F s0 0 0 1 2 C A C C\n"


def test_a_truncated_file_is_refused(tmp_path):
    path = bed_set(tmp_path, np.zeros((3, 5), int))
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="8 bytes, but 3 markers and 5 samples take 9"):
        read(BedReader(), path)


def test_a_fam_that_lost_a_line_is_noticed_though_the_size_fits(tmp_path, caplog):
    path = bed_set(tmp_path, [[0, 2, 3], [3, 2, 2]])
    read(BedReader(), path)
    assert not warnings(caplog)
    save(tmp_path / "in.fam", "F s1 0 0 1 2\nF s2 0 0 1 2\n")
    read(BedReader(), path)
    assert "more people than" in warnings(caplog)
