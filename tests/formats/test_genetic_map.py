import pytest

from hapcore import Context, InputError, Problem, Sites
from hapcore.formats.genetic_map import GeneticMapReader
from hapcore.solving.evidence import combined
from tests.formats.samples import SAVED, save, survey, warnings

POINTS = [(1000, 0.5), (2000, 1.5), (3000, 1.5), (5000, 2.5)]
SITES = [500, 1500, 2500, 4000, 7000]
EXPECTED = [0.25, 1, 1.5, 2, 3.5]
LAYOUTS = {
    "plink": ("", "{contig} rs1 {cm} {position}"),
    "bim": ("", "{contig} 7 {cm} {position} A C"),
    "shapeit": ("pos chr cM\n", "{position} {contig} {cm}"),
    "eagle": ("chr position COMBINED_rate(cM/Mb) Genetic_Map(cM)\n", "{contig} {position} 9.9 {cm}"),
    "eagle, no header": ("", "{contig} {position} 9.9 {cm}"),
    "hapmap": ("Chromosome Position(bp) Rate(cM/Mb) Map(cM)\n", "chr{contig} {position} 9.9 {cm}"),
    "commented header": ("#CHROM POS CM\n", "{contig} {position} {cm}"),
    "impute": ("position COMBINED_rate(cM/Mb) Genetic_Map(cM)\n", "{position} 9.9 {cm}"),
}


def map_text(layout, contig="20", points=POINTS):
    header, line = LAYOUTS[layout]
    return header + "".join(line.format(contig=contig, position=p, cm=cm) + "\n" for p, cm in points)


def centimorgans(path, contig="20", others=()):
    source = GeneticMapReader().open_evidence(path, survey(contigs=[contig, *others]), Context())
    problem = Problem(Sites(contig, SITES, [("A", "C")] * len(SITES)), ["s"])
    return pytest.approx(source(problem, Context()).centimorgans.tolist())


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_interpolates_and_extrapolates_alike(tmp_path, layout, way):
    assert GeneticMapReader().recognises(tmp_path / "m", map_text(layout).encode())
    assert centimorgans(save(tmp_path / "m", map_text(layout), way)) == EXPECTED


@pytest.mark.parametrize("way", ["clean", "semicolons", "quoted"])
def test_decimal_commas(tmp_path, way):
    assert centimorgans(save(tmp_path / "m", map_text("shapeit").replace(".", ","), way)) == EXPECTED


@pytest.mark.parametrize("layout", ["plink", "hapmap"])
def test_a_genome_wide_map_serves_each_contig_by_any_name(tmp_path, layout):
    long = [(position, position / 100) for position in range(1, 9000)]
    path = save(tmp_path / "m", map_text(layout, "2", long) + map_text(layout, "23", POINTS[::-1]))
    assert centimorgans(path, "chrX", ["2"]) == EXPECTED
    assert centimorgans(path, "2", ["chrX"]) == [site / 100 for site in SITES]


def test_a_map_with_no_contig_column_goes_by_its_file_name(tmp_path):
    assert centimorgans(save(tmp_path / "map_chr20.txt", map_text("impute")), "20", ["21"]) == EXPECTED
    with pytest.raises(InputError, match="names no chromosome"):
        centimorgans(save(tmp_path / "map.txt", map_text("impute")), "20", ["21"])


@pytest.mark.parametrize(
    "text",
    [map_text("plink", "21"), map_text("plink", points=[(1, 0), (9, 0)])],
    ids=["other contig", "flat"],
)
def test_a_map_that_says_nothing_gives_one_centimorgan_a_megabase(tmp_path, caplog, text):
    assert centimorgans(save(tmp_path / "m", text)) == [site / 1e6 for site in SITES]
    assert "1 cM/Mb" in warnings(caplog)


def test_a_title_may_end_in_a_number(tmp_path):
    assert centimorgans(save(tmp_path / "m", "Map of chromosome 20\n" + map_text("plink"))) == EXPECTED


def test_morgans_are_suspected(tmp_path, caplog):
    centimorgans(save(tmp_path / "m", map_text("plink", points=[(1, 0), (50_000_000, 0.6)])))
    assert "morgans" in warnings(caplog)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (map_text("shapeit") + "6000 20 2.4\n", "line 6: the map falls from 2.5 to 2.4 cM"),
        (map_text("shapeit") + "6000 20 two\n", "line 6: 'two' in column 3"),
        (map_text("shapeit") + "6000 20\n", "line 6: '' in column 3"),
        (map_text("plink").replace("0.5", "O.5"), "line 1: 'O.5' in column 3"),
        (map_text("plink", points=[(1000, 1000), (90_000, 90_000)]), "seem to be bases"),
        ("1000 20 0.5\n2000 20 1.5\n", "Name the columns"),
    ],
)
def test_a_bad_map_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        centimorgans(save(tmp_path / "m", text))


def test_positions_in_kilobases_are_suspected(tmp_path, caplog):
    centimorgans(save(tmp_path / "m", map_text("plink", points=[(1, 0), (60_000, 100)])))
    assert "Its units must be bases and centimorgans" in warnings(caplog)


@pytest.mark.parametrize(
    ("contig", "others", "in_map", "is_matched"),
    [
        ("X", [], ["23"], True),
        ("23", [], ["chrX"], True),
        ("X", [], ["23", "27"], False),
        ("X", ["23"], ["23"], False),
        ("23", ["27"], ["X"], False),
        ("23", [], ["X", "29"], False),
    ],
)
def test_23_is_x_only_where_nothing_speaks_against_it(tmp_path, contig, others, in_map, is_matched):
    path = save(tmp_path / "m", "".join(map_text("plink", name) for name in in_map))
    assert centimorgans(path, contig, others) == (EXPECTED if is_matched else [x / 1e6 for x in SITES])


@pytest.mark.parametrize(
    ("contig", "others", "is_matched"),
    [("XY", [], True), ("PAR1", [], True), ("25", ["23"], True), ("25", ["27"], False)],
)
def test_pseudoautosomal_contigs_use_the_map_of_x(tmp_path, contig, others, is_matched):
    found = centimorgans(save(tmp_path / "m", map_text("plink", "chrX")), contig, others)
    assert found == (EXPECTED if is_matched else [site / 1e6 for site in SITES])


def test_a_map_with_both_23_and_x_keeps_them_apart(tmp_path):
    path = save(tmp_path / "m", map_text("plink", "23", [(1, 9), (9000, 9.5)]) + map_text("plink", "X"))
    assert centimorgans(path, "X") == EXPECTED


def test_maps_add_up_unless_they_disagree(tmp_path):
    def read(*texts):
        found = survey(contigs=["20", "21"])
        paths = [save(tmp_path / f"m{number}", text) for number, text in enumerate(texts)]
        (source,) = combined(
            [GeneticMapReader().open_evidence(p, found, Context()) for p in paths], found, Context()
        )
        problems = (Problem(Sites(contig, SITES, [("A", "C")] * 5), ["s"]) for contig in found.contigs)
        return [pytest.approx(source(problem, Context()).centimorgans.tolist()) for problem in problems]

    halves = map_text("plink", "20", POINTS[2:]), map_text("shapeit", "20", POINTS[:2])
    assert read(*halves, map_text("hapmap", "21")) == [EXPECTED, EXPECTED]
    restarted = map_text("plink", "20", [(3000, 0), (5000, 1)]), halves[1], map_text("hapmap", "21")
    assert read(*restarted)[0] == [0.249875, 1, 1.5005, 2.001, 3.5015]
    with pytest.raises(InputError, match="disagree on contig 20"):
        read(map_text("plink"), map_text("plink", points=[(1500, 2), (2500, 2.4)]))
