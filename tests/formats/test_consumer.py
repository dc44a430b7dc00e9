import zipfile

import pytest

from hapcore import ABSENT, MISSING, Context, Genotypes, InputError
from hapcore.formats.consumer import ConsumerReader
from tests.formats.bam.files import write_fasta
from tests.formats.samples import SAVED, save
from tests.support import journal_of

ONE_COLUMN = """# rsid chromosome position genotype
rs2 1 4 TT
rs1 1 2 GA
rs3 1 5 --
i1 1 6 DI
rs4 X 3 C
"""
TWO_COLUMNS = """#An export
rsid chromosome position allele1 allele2
rs1 1 2 G A
rs2 1 4 T T
rs3 1 5 0 0
rs0 0 0 A A
rs4 25 3 C C
rs5 23 9 A A
"""


def read(path, context=None):
    assert ConsumerReader().recognises(path, path.read_bytes()[:4096]) or path.read_bytes()[:2] == b"\x1f\x8b"
    return {
        problem.sites.contig: [
            (position, name, alleles, tuple(call))
            for position, name, alleles, call in zip(
                problem.sites.positions.tolist(),
                problem.sites.ids,
                problem.sites.alleles,
                problem[Genotypes].calls[:, 0].tolist(),
                strict=True,
            )
        ]
        for problem in ConsumerReader().read(path, context or Context())
    }


FIRST = [(2, "rs1", ("A", "G"), (1, 0)), (4, "rs2", ("T",), (0, 0)), (5, "rs3", ("N",), (MISSING, MISSING))]


@pytest.mark.parametrize("way", [way for way in SAVED if "title" not in way])
def test_calls_in_one_column(tmp_path, way):
    context = Context()
    assert read(save(tmp_path / "me.txt", ONE_COLUMN, way), context) == {
        "1": FIRST,
        "X": [(3, "rs4", ("C",), (0, ABSENT))],
    }
    assert list(journal_of(context).counts.values()) == [1]


def test_calls_in_two_columns_in_a_zip(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "me.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export.txt", TWO_COLUMNS)
    assert read(path) == {"1": FIRST, "X": [(3, "rs4", ("C",), (0, 0)), (9, "rs5", ("A",), (0, 0))]}
    assert next(ConsumerReader().read(path, Context())).samples == ("me",)


def test_a_reference_gives_ref(tmp_path):
    context = Context(reference=write_fasta(tmp_path / "ref.fa", {"chr1": "CGCCAC", "chrX": "AAC"}))
    found = read(save(tmp_path / "me.txt", ONE_COLUMN), context)["1"]
    assert [x[2:] for x in found] == [
        (("G", "A"), (0, 1)),
        (("C", "T"), (1, 1)),
        (("A",), (MISSING, MISSING)),
    ]


@pytest.mark.parametrize(
    "text",
    [
        *(
            ONE_COLUMN + line
            for line in ("rs9 1 8", "rs9 1 1.2E+08 AA", "rs9 1 8 AGT", "rs9 1 8 XX", "rs9 #N/A 8 AA")
        ),
        TWO_COLUMNS + "rs9 1 8 A",
    ],
)
def test_a_bad_line_is_named(tmp_path, text):
    with pytest.raises(InputError, match=f"line {len(text.splitlines())}: expected"):
        read(save(tmp_path / "me.txt", text))


@pytest.mark.parametrize(("on_y", "ploidy"), [("G G", 1), ("0 0", 2)])
def test_a_male_whose_calls_are_written_twice_is_haploid(tmp_path, on_y, ploidy):
    lines = [f"x{n} 23 {3_000_000 + n} A {'A' if n else 'C'}" for n in range(30)]
    text = "\n".join(["rsid chromosome position allele1 allele2", *lines, "p 25 100 A A", f"y 24 5 {on_y}"])
    calls = [row[3] for row in read(save(tmp_path / "me.txt", text))["X"]]
    assert calls[:3] == [(0, 0), *([(MISSING, ABSENT), (0, ABSENT)] if ploidy == 1 else [(0, 1), (0, 0)])]
