import pytest

from hapcore import Context, InputError
from hapcore.formats.pedigree import PedigreeReader, write_pedigree
from tests.formats.samples import SAVED, save, survey, warnings

TRIO = "F kid dad mum 1 -9\nF dad 0 0 1 -9\nF mum 0 0 2 -9\n"
SAMPLES = ["mum", "kid", "dad"]


def pedigree_of(path, samples=SAMPLES, others=()):
    return PedigreeReader().open_evidence(path, survey(samples, others=others), Context())(None, Context())


def parents(pedigree):
    names = [*pedigree.names, None]
    pairs = zip(pedigree.names, pedigree.fathers, pedigree.mothers, strict=True)
    return {
        name: (names[father], names[mother]) for name, father, mother in pairs if max(father, mother) >= 0
    }


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize(
    "text",
    [
        TRIO,
        "#FID IID PAT MAT SEX\nF kid dad mum M\nF dad NA NA M\n",
        "Mother Father Sample\nmum dad kid\n",
        "kid dad mum\ndad NA NA\n",
        "F kid dad mum 1 2 A C G G\n",
        "Animal Sire Dam Born\ndad 0 0 2015\nkid dad mum 2020\n",
        "Tag Sire_ID Dam_ID Breed\nkid dad mum Angus\n",
        "Name Animal Sire Dam\nDaisy kid dad mum\n",
    ],
    ids=["fam", "header", "columns by name", "three columns", "ped", "herd", "unknown heading", "two names"],
)
def test_a_trio_reads_the_same_in_every_layout(tmp_path, text, way):
    pedigree = pedigree_of(save(tmp_path / "p", text, way))
    assert pedigree.names == tuple(SAMPLES)
    assert parents(pedigree) == {"kid": ("dad", "mum")}


def test_duos_and_absent_parents_are_used_as_far_as_they_go(tmp_path):
    text = "F a gone mum 1 0\nF b gone mum 2 0\nF c 0 mum 1 0\nG stranger x y 1 0\n"
    pedigree = pedigree_of(save(tmp_path / "p", text), ["a", "b", "c", "loner"], others=["mum"])
    assert pedigree.names == ("a", "b", "c", "loner", "gone", "mum")
    assert parents(pedigree) == {"a": ("gone", "mum"), "b": ("gone", "mum"), "c": (None, "mum")}


def test_numbers_name_people_within_their_family(tmp_path):
    path = save(tmp_path / "p", "A 3 1.0 2.0 1 0\nB 3 1.0 2.0 1 0\nA 1 0.0 0.0 1 0\n")
    assert parents(pedigree_of(path, ["A_3", "B_3", "A_1"])) == {"A_3": ("A_1", "A_2"), "B_3": ("B_1", "B_2")}


def test_names_match_in_any_case_unless_both_spellings_are_listed(tmp_path):
    assert parents(pedigree_of(save(tmp_path / "p", TRIO.upper()))) == {"kid": ("dad", "mum")}
    path = save(tmp_path / "p", "F a A 0 1 0\nF A 0 0 1 0\n")
    assert parents(pedigree_of(path, ["a"])) == {"a": ("A", None)}


def test_a_padded_title_is_skipped_and_an_odd_sex_is_no_title(tmp_path):
    text = "Our families,,,,,\n" + TRIO.replace("mum 1", "mum boy").replace(" ", ",")
    assert parents(pedigree_of(save(tmp_path / "p", text))) == {"kid": ("dad", "mum")}


def test_cousins_may_marry(tmp_path):
    text = "F a g h\nF b g h\nF c a x\nF d y b\nF kid c d\n"
    assert len(parents(pedigree_of(save(tmp_path / "p", text), ["kid"]))) == 5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("F kid dad mum 1 0\nF dad kid 0 1 0\n", "loop.*(kid, dad, kid|dad, kid, dad)"),
        ("F kid kid mum 1 0\n", "kid is their own ancestor"),
        (TRIO + "F kid dad mum 2 0\n", "line 4: kid is also on line 1, with the other sex"),
        ("dad 0 0 2015\nmum 0 0 2016\nkid dad mum 2020\n", "first column names samples.*Add a header"),
        (
            "Tier Vater Mutter Jahr\nkid dad mum 2020\nx dad mum 2020\ndad y z 1\n",
            "first column names samples",
        ),
        ("Herd Tag Sire Dam\nh kid dad mum\n", "cannot tell which column names the individual"),
        (TRIO + "F kid 0 mum 1 0\n", "line 4: kid is also on line 1"),
        (TRIO + "F late\n", "line 4: 2 columns"),
        ("F x y z 1 0\n", r"people \(x\).*input \(mum, kid, dad\)"),
    ],
)
def test_an_impossible_pedigree_is_refused_by_name(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        pedigree_of(save(tmp_path / "p", text))


def test_swapped_parents_get_a_warning(tmp_path, caplog):
    pedigree_of(save(tmp_path / "p", TRIO.replace("dad mum", "mum dad")))
    assert "father of kid is listed as female" in warnings(caplog)


def test_a_written_pedigree_reads_back(tmp_path):
    write_pedigree(tmp_path / "out.fam", pedigree_of(save(tmp_path / "p", TRIO)))
    assert (tmp_path / "out.fam").read_text().splitlines()[:2] == [
        "F1\tmum\t0\t0\t2\t-9",
        "F1\tkid\tdad\tmum\t1\t-9",
    ]
    assert parents(pedigree_of(tmp_path / "out.fam")) == {"kid": ("dad", "mum")}


def test_one_plant_may_be_both_parents(tmp_path, caplog):
    pedigree = pedigree_of(save(tmp_path / "p", "X F1 0 0 2 -9\nX F2 F1 F1 0 -9\n"), ["F1", "F2"])
    assert parents(pedigree) == {"F2": ("F1", "F1")}
    assert not warnings(caplog)


def test_sexes_come_from_their_column_or_else_from_parenthood(tmp_path):
    path = save(tmp_path / "p", "F kid dad mum female\nF boy dad mum M\nF who dad mum 0\n")
    assert pedigree_of(path, ["kid", "boy", "who"]).sexes.tolist() == [2, 1, 0, 1, 2]
