import pickle

import attrs
import numpy as np
import pytest

from hapcore import Context, Fragments, Genotypes, InputError
from hapcore.formats.hapcut import HapcutReader, write_fragments
from hapcore.solving.evidence import combined
from tests.formats.samples import SAVED, one_sample, save, survey, warnings
from tests.support import journal_of

PROBLEM = one_sample([(0, 1)] * 5)
CLEAN = "2 a 1 01 4 1 +5?\n1 b 3 110 ?5!\n"
MATRIX = [[0, 1, -1, 1, -1], [-1, -1, 1, 1, 0]]


def fragments_of(path, problem=PROBLEM, context=None):
    context = context or Context()
    source = HapcutReader().open_evidence(path, survey(problem.samples, record_count=5), context)
    return pickle.loads(pickle.dumps(source))(problem, context)


@pytest.mark.parametrize("way", SAVED)
def test_records_count_from_one_and_qualities_become_errors(tmp_path, way):
    fragments = fragments_of(save(tmp_path / "f", CLEAN, way))
    assert fragments.to_matrix(5).tolist() == MATRIX
    assert fragments.errors == pytest.approx([0.1, 0.01, 0.001, 0.001, 0.01, 0.5])


@pytest.mark.parametrize(
    "text",
    [
        "2 5\n" + CLEAN,
        "2 a 1 4 -1 1 01 4 1 +5?\n1 b 2 -1 ACGT-1 3 110 ???\n",
        "2 a 1 01 4 1\n1 b 3 110\n",
        '2 a 1 01 4 1 ",;\n1 b 3 110 #\x7f"\n',
    ],
    ids=["counts first", "new format", "no qualities", "punctuation for qualities"],
)
def test_every_generation_of_the_format_is_known_by_content(tmp_path, text):
    assert HapcutReader().recognises(tmp_path / "f", text.encode())
    assert fragments_of(save(tmp_path / "f", text)).to_matrix(5).tolist() == MATRIX


def test_a_region_gets_its_own_records_only(tmp_path):
    kept = np.array([2, 4])
    region = attrs.evolve(PROBLEM, sites=PROBLEM.sites.take(kept))
    region = region.with_evidence(Genotypes(PROBLEM[Genotypes].calls[kept]))
    assert fragments_of(save(tmp_path / "f", CLEAN), region).to_matrix(2).tolist() == [[1, 0]]


def test_zero_and_one_are_the_two_alleles_of_the_call(tmp_path):
    problem = one_sample([(2, 1), (0, 2), (1, 1), (1, 2), (0, 1)])
    context = Context()
    fragments = fragments_of(save(tmp_path / "f", "1 a 1 00117\n1 b 1 11020\n"), problem, context)
    assert fragments.to_matrix(5).tolist() == [[1, 0, 1, 1, -1], [2, 2, 0, 2, 0]]
    assert journal_of(context).counts == {"fragment calls skipped: not an allele of the record": 1}


def test_overlapping_mates_count_once_or_not_at_all(tmp_path):
    fragments = fragments_of(save(tmp_path / "f", "2 a 1 010 2 111 +++???\n"))
    assert fragments.to_matrix(5).tolist() == [[0, 1, -1, 1, -1]]
    assert fragments.errors == pytest.approx([0.1, 0.001, 0.001])


def test_a_cohort_needs_the_sample_to_be_named(tmp_path):
    trio = attrs.evolve(PROBLEM, samples=["dad", "kid"], evidence=[Genotypes(np.tile([0, 1], (5, 2, 1)))])
    assert fragments_of(save(tmp_path / "kid.fragments", CLEAN), trio).samples.tolist() == [1, 1]
    with pytest.raises(InputError, match=r"dad, kid.*--sample"):
        fragments_of(save(tmp_path / "reads.fragments", CLEAN), trio)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 c 5 01 ??", "records 1 to 5"),
        ("1 c 0 01 ??", "records 1 to 5"),
        ("1 c 1 01 ?", "2 alleles have the qualities"),
        ("3 c 1 01 ??", "3 blocks"),
        ("1 c 1 0x ??", "'0x'"),
        ("the end", "number of blocks"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        fragments_of(save(tmp_path / "f", CLEAN + line))


def test_an_empty_file_works_with_a_warning(tmp_path, caplog):
    assert len(fragments_of(save(tmp_path / "f", ""))) == 0
    assert "no fragments" in warnings(caplog)


def test_written_fragments_read_back(tmp_path):
    matrix = np.array([[2, 0, -1, 1, -1], [1, -1, -1, 0, 1]])
    problem = one_sample([(2, 1), (0, 2), (0, 1), (1, 1), (1, 0)]).with_evidence(
        Fragments.from_matrix(matrix)
    )
    write_fragments(tmp_path / "f", problem, 0)
    assert fragments_of(tmp_path / "f", problem).to_matrix(5).tolist() == matrix.tolist()


@pytest.mark.parametrize("empty", ["0 e\n", "0 e 0 -1 -1 \n", "0 e 2 -1 ACGT-1\n"])
def test_fragments_with_no_blocks_are_skipped_and_counted(tmp_path, empty):
    text, context = empty + CLEAN + empty, Context()
    assert HapcutReader().recognises(tmp_path / "f", text.encode())
    assert not HapcutReader().recognises(tmp_path / "f", empty.encode())
    assert fragments_of(save(tmp_path / "f", text), context=context).to_matrix(5).tolist() == MATRIX
    assert journal_of(context).counts == {"fragments skipped: no blocks": 2}


def test_a_file_named_for_a_sample_that_is_left_out_is_not_taken_for_another(tmp_path):
    path = save(tmp_path / "dad.fragments", CLEAN)
    with pytest.raises(InputError, match="holds dad"):
        HapcutReader().open_evidence(path, survey(["kid"], record_count=5, others=["dad"]), Context())


def test_samples_with_no_fragment_file_are_named(tmp_path, caplog):
    trio, context = survey(["dad", "kid", "mum"], record_count=5), Context()
    source = HapcutReader().open_evidence(save(tmp_path / "kid.fragments", CLEAN), trio, context)
    assert combined([source], trio, context) == (source,)
    assert "no reads for dad, mum" in warnings(caplog)
