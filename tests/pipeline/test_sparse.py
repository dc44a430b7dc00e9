"""A solver that asks for sparse genotypes must get the output that it would have got with dense ones."""

import re

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hapcore
from hapcore import option
from hapcore.data.sparse import joined, list_calls
from tests import toy
from tests.support import read_records, vcf_text, write_vcf

SAMPLES = "A B C D"
SEEN = []


@attrs.frozen
class Either(hapcore.Solver):
    """Answers by position and sample, so in the same way however the calls are held."""

    name = "either"
    needs = (hapcore.Genotypes,)
    sparse: bool = option(True, "Ask for sparse genotypes.")
    block: int = option(0, "Bases in a block, or 0 for one set a contig.")

    def sparse_splitting(self, sample_count, listed_share):
        return hapcore.Splitting(10**9, 10**9, 30) if self.sparse else None

    def splitting(self, sample_count, models):
        return hapcore.Splitting(10**9, 10**9, 30)

    def solve(self, problem, models, context):
        SEEN.append(problem)
        positions = problem.sites.positions
        if listed := problem.get(hapcore.SparseGenotypes):
            calls, owners = listed.calls[:, None], listed.samples[:, None]
            at = np.repeat(positions, np.diff(listed.offsets))[:, None]
        else:
            calls, owners, at = problem[hapcore.Genotypes].calls, np.arange(4), positions[:, None]
        ordered = np.sort(np.where(calls == hapcore.MISSING, 1, calls))
        turned = ((at * 7 + owners) % 3 == 0) ^ (context.rng(int(positions[0])).random(4) < 0.5)[owners]
        haplotypes = np.where((turned | (ordered[..., 0] < 0))[..., None], ordered[..., ::-1], ordered)
        labels = (
            np.where(at % 11 == 0, hapcore.UNPHASED, at // self.block) if self.block else hapcore.WHOLE_CONTIG
        )
        stated = np.where(ordered[..., 0] == ordered[..., 1], np.nan, 1) * np.where(
            ordered[..., 0] < 0, np.nan, 1
        )
        extras = [
            hapcore.Confidence(stated / (at + 1), stated / (owners + 2)),
            hapcore.CallField("HA", haplotypes * stated[..., None], "Each allele", "Integer", turn="swap"),
            hapcore.SiteField("AT", positions / 2, "Half of the position"),
        ]
        return hapcore.Phasing(haplotypes, labels, extras)


@attrs.frozen
class Released(Either):
    """It was written against dense genotypes, before its base class took sparse ones."""

    name = "released"

    def solve(self, problem, models, context):
        return hapcore.Phasing(problem[hapcore.Genotypes].calls)


@pytest.fixture(autouse=True)
def installed(monkeypatch, request):
    monkeypatch.setattr(toy, "OFFERED", [Either, Released])
    monkeypatch.setattr("hapcore.pipeline.sparse_reading._CALLS_AT_ONCE", 12)
    request.getfixturevalue("toy")
    SEEN.clear()


DIPLOID = st.sampled_from(["0/0"] * 6 + ["0/1", "0/1", "1|0", "0|0", "1/1", "1/2", "./.", "./1"])
HAPLOID = st.sampled_from(["0", "0", "1", ".", "./."])
ALLELES = st.sampled_from(["A C,G", "A C,G", "A T,*", "ACGTACGTACG A,AC"])


@st.composite
def vcfs(draw):
    records = []
    for contig, start in (("1", 0), ("X", 2_781_420)):  # Males become haploid on the way.
        kinds = [draw(st.sampled_from([DIPLOID, DIPLOID, HAPLOID])) for _ in range(4)]
        first = " ".join("0" if kind is HAPLOID else "0/0" for kind in kinds)
        records.append(f"{contig} {start + 1} . A C . . . GT {first}")
        for at in sorted(draw(st.lists(st.integers(1, 120), min_size=1, max_size=25))):
            calls = " ".join(map(draw, kinds))
            passed = draw(st.sampled_from([".", ".", ".", "low"]))
            records.append(f"{contig} {start + at} . {draw(ALLELES)} . {passed} . GT {calls}")
    return vcf_text(records, SAMPLES, ["##contig=<ID=1>", "##contig=<ID=X,length=156040895>"])


@settings(max_examples=80)
@given(vcfs(), st.sampled_from([0, 25]), st.sampled_from([6, 1000]), st.booleans(), st.booleans())
def test_the_output_and_the_summary_are_as_with_dense_genotypes(tmp_path, text, block, sites, impute, sexes):
    (tmp_path / "in.vcf").write_text(text)
    (tmp_path / "in.fam").write_text("".join(f"{x} {x} 0 0 {1 + (x > 'B')} 0\n" for x in SAMPLES.split()))
    wishes = {"impute": impute, "confidence": True, "chunk": {"sites": sites}}
    wishes |= {"pedigree": tmp_path / "in.fam"} if sexes else {}
    found = []
    for sparse in (False, True):
        SEEN.clear()
        solver = {"name": "either", "sparse": sparse, "block": block}
        summary = hapcore.phase(tmp_path / "in.vcf", output=tmp_path / "out.vcf", solver=solver, **wishes)
        assert all((problem.get(hapcore.Genotypes) is None) == sparse for problem in SEEN)
        records = read_records(tmp_path / "out.vcf")
        if block:  # A call that is not listed is in no block, which says nothing of a homozygous one.
            records = [[re.sub(r"^0[/|]0.*|^(0)(:.*)?$", r"0\1", cell) for cell in x] for x in records]
        found.append((records, str(summary)))
    assert found[0] == found[1]


def test_only_the_calls_that_are_not_all_ref_are_listed(tmp_path):
    records = ["5 A C 0/0 0/1 0 ./.", "6 A C 0/0 0/0 0 0/0", "9 A C 1/1 0/0 1 0/0"]
    hapcore.phase(
        write_vcf(tmp_path / "in.vcf", records, SAMPLES), output=tmp_path / "o.vcf", solver="either"
    )
    listed = SEEN[0][hapcore.SparseGenotypes]
    assert listed.offsets.tolist() == [0, 2, 2, 4]
    assert listed.samples.tolist() == [1, 3, 0, 2]
    assert listed.calls.tolist() == [[0, 1], [-1, -1], [1, 1], [1, hapcore.ABSENT]]


@pytest.mark.parametrize(("solver", "output"), [("released", "out.vcf"), ("either", "out.haps")])
def test_a_released_solver_or_a_writer_of_whole_chunks_still_gets_dense_genotypes(tmp_path, solver, output):
    source = write_vcf(tmp_path / "in.vcf", [f"{at} A C 0/0 0/1 0/0 0/0" for at in (5, 6)], SAMPLES)
    assert hapcore.phase(source, output=tmp_path / output, solver=solver).phased == 2
    assert not any(problem.get(hapcore.SparseGenotypes) for problem in SEEN)


def test_a_stopped_run_resumes_from_its_sparse_chunks(tmp_path, monkeypatch):
    source = write_vcf(tmp_path / "in.vcf", [f"{at} A C 0/1 0/0 1/0 0" for at in range(1, 60)], SAMPLES)
    settings = {"solver": "either", "confidence": True, "chunk": {"sites": 10}}
    hapcore.phase(source, output=tmp_path / "whole.vcf", **settings)
    with monkeypatch.context() as broken, pytest.raises(ZeroDivisionError):
        broken.setattr("hapcore.formats.vcf.assemble.count_and_index", lambda *arguments: 1 / 0)
        hapcore.phase(source, output=tmp_path / "out.vcf", **settings)
    SEEN.clear()
    hapcore.phase(source, output=tmp_path / "out.vcf", **settings)
    assert not SEEN
    assert read_records(tmp_path / "out.vcf") == read_records(tmp_path / "whole.vcf")


@given(
    st.lists(
        st.lists(st.sampled_from([(0, 0), (0, -2), (1, -2), (0, 1), (-1, -1)]), min_size=3, max_size=3),
        min_size=2,
    )
)
def test_listing_loses_nothing(rows):
    calls = np.array(rows, np.int8)
    listed, listing = joined([list_calls(calls[:1]), list_calls(calls[1:])])
    assert listing.spread(hapcore.Phasing(listed.calls[:, None])).haplotypes.tolist() == calls.tolist()


@pytest.mark.parametrize(
    ("offsets", "samples", "calls"),
    [
        ([0, 1], [0], [[0, 1]]),
        ([0, 1, 2], [0, 4], [[0, 1]] * 2),
        ([0, 2, 2], [1, 0], [[0, 1]] * 2),
        ([0, 1, 1], [0], [[0, 2]]),
    ],
)
def test_sparse_genotypes_that_do_not_fit_are_refused(offsets, samples, calls):
    listed = hapcore.SparseGenotypes(offsets, samples, calls)
    with pytest.raises(hapcore.InputError, match="SparseGenotypes"):
        hapcore.solve(hapcore.Problem(hapcore.Sites.numbered(2), SAMPLES.split(), [listed]), "either")
