"""The error profile and the pair HMM, against plain twins and against simulated truth."""

import functools
import itertools
import re
from collections import Counter

import numpy as np
import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hapcore import Context
from hapcore.alleles import lone_snvs
from hapcore.alleles import profile as columns
from hapcore.alleles.consensus import Consensus
from hapcore.alleles.contexts import UNKNOWN_CONTEXT, contexts_of, in_repeat
from hapcore.alleles.lone_snvs import windows_of
from hapcore.alleles.profile import channels, count_errors, learn, no_counts
from hapcore.alleles.realign import allele_log_odds
from hapcore.alleles.samples import Owners
from hapcore.alleles.segments import find_segments
from hapcore.formats.bam.stream import read_batches, read_header
from hapcore.formats.fasta import Stretch, encode
from hapcore.simulation.read_files import write_simulation
from hapcore.simulation.reads import ReadSimulator
from tests.formats.bam.files import GENOME, other, problem_of, read_fragments, write_reads


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """Noisy reads with random base qualities."""
    folder, rng = tmp_path_factory.mktemp("case"), np.random.default_rng(1)
    options = ReadSimulator(length=3000, spacing=40, depth=3, read_length=600, error=0.08)
    problem, _ = write_simulation(options, folder, Context())
    reads = list(pysam.AlignmentFile(str(folder / "reads.bam")))
    for read in reads:
        read.query_qualities = rng.integers(5, 9, read.query_length).tolist()
    path = write_reads(folder / "q.bam", [read.to_string() for read in reads], contigs={"chr1": 3000})
    stretch = Stretch(0, pysam.FastaFile(str(folder / "ref.fa")).fetch("chr1").encode())
    return problem, reads, next(read_batches(path, read_header(path)[1])), stretch


@settings(max_examples=150)
@given(st.lists(st.sampled_from(["A", "C", "G", "T", "N", "AAA", "CACACA", "GATGATGAT"]), max_size=12))
def test_contexts_name_the_base_and_find_repeats(parts):
    text = "".join(parts)
    contexts = contexts_of(encode(text.encode())).tolist()
    in_tract = set()
    for pattern, least in [(r"([ACGT])\1{3}", 4)] + [(rf"([ACGT]{{{n}}})", 10) for n in (2, 3, 4)]:
        for at in range(len(text) - least + 1):
            if (unit := re.match(pattern, text[at:])) and (unit[1] * least).startswith(text[at : at + least]):
                in_tract |= set(range(at, at + least))
    for at, context in enumerate(contexts):
        assert context == UNKNOWN_CONTEXT if text[at] == "N" else "ACGT"[context % 4] == text[at]
        assert in_repeat.py_func(context) == (at in in_tract)
        if at not in in_tract and re.fullmatch("[ACGT]{5}", text[max(0, at - 2) : at + 3]):
            digits = [text[at + step] for step in (2, -2, 1, -1, 0)]
            assert context == int("".join(str("ACGT".index(base)) for base in digits), 4)


def test_errors_are_counted_as_the_alignments_show_them(case):
    _, reads, batch, stretch = case
    counts = count_errors(batch, stretch, np.zeros(3000, bool))
    contexts, expected, wrong = contexts_of(encode(stretch.letters)), Counter(), 0
    for read, channel in zip(reads, channels(batch.records), strict=True):
        previous, following = "M", read.reference_start
        for at, place in read.get_aligned_pairs():
            kind = "D" if at is None else "I" if place is None else "M"
            base = None if at is None else "ACGT".index(read.query_sequence[at])
            found = {
                "M": [base] + [columns.EXTENDS_DELETION + 1] * (previous == "D"),
                "I": [columns.INSERTION_EMISSION + (base or 0), columns.OPENS_INSERTION + (previous == "I")],
                "D": [columns.OPENS_DELETION + (previous == "D")],
            }[kind]
            if 500 <= following < 2900:
                expected.update((channel, contexts[following], column) for column in found)
            wrong += kind == "M" and base != contexts[place] % 4
            previous, following = kind, following + (kind != "I")
    inner = np.ones(3000, bool)
    inner[500:2900] = False
    events = count_errors(batch, stretch, inner).events
    assert {index: events[index] for index in zip(*np.nonzero(events), strict=True)} == expected
    assert counts.qualities[:, columns.WRONG].sum() == wrong


def plain_likelihood(bases, qualities, contexts, chances, factors, open_start, open_end):
    """Every alignment, by recursion on the story that the profile tells."""

    @functools.cache
    def rest(at, place, state):
        may_end = state == "M" and place > 0 if open_end else place == len(contexts)
        done = float(at == len(bases) and may_end)
        if place == len(contexts):
            return done
        row, more = chances[contexts[place]], at < len(bases)
        insert = {"M": row[columns.OPENS_INSERTION], "I": row[columns.EXTENDS_INSERTION], "D": 0}[state]
        delete = row[columns.EXTENDS_DELETION if state == "D" else columns.OPENS_DELETION]
        after = factors[columns.AFTER_DELETION, qualities[at]] if more and state != "D" else 1
        done += (1 - insert) * delete * after * rest(at, place + 1, "D")
        if more:
            base, own = bases[at], factors[:, qualities[at]]
            done += (
                insert
                * row[columns.INSERTION_EMISSION + base]
                * own[columns.INSERTED]
                * rest(at + 1, place, "I")
            )
            emission = row[base] * (1 if base == contexts[place] % 4 else own[columns.WRONG])
            done += (1 - insert) * (1 - delete) * emission * rest(at + 1, place + 1, "M")
        return done

    return sum(rest(0, place, "M") for place in range(len(contexts) + 1 if open_start else 1))


def test_realignment_matches_a_full_sum_over_alignments(case):
    problem, reads, batch, stretch = case
    profile = learn([count_errors(batch, stretch, np.zeros(3000, bool))])
    genotypes = problem.evidence[0]
    windows = windows_of(problem.sites, [(0, genotypes.calls[:, 0])], stretch, np.zeros(3000, bool))
    segments = find_segments(batch, Owners({}, 0).of(batch.records), windows)
    assert segments["open_start"].any() and segments["open_end"].any()
    segments = segments[segments["open_start"] | segments["open_end"] | (np.arange(len(segments)) % 3 == 0)]
    expected = []
    for record, number, start, end, *open_ends in segments.tolist():
        read, window, channel = reads[record], windows.table[number], channels(batch.records)[record]
        seen = encode(read.query_sequence[start:end].encode()).tolist(), read.query_qualities[start:end]
        model = profile.events[channel], profile.qualities[channel // 2]
        each = [
            plain_likelihood(*seen, windows.contexts[first : stop - 1].tolist(), *model, *open_ends)
            for first, stop in itertools.pairwise(windows.offsets[window["first"] : window["stop"] + 1])
        ]
        lower, higher = np.split(np.array(each), [window["middle"] - window["first"]])
        expected.append(np.log(higher.mean() / lower.mean()))
    # The band and the trimmed ends leave out unlikely alignments, which matter only to a hopeless allele.
    gaps = np.abs(allele_log_odds(batch, segments, windows, profile).clip(-6, 6) - np.clip(expected, -6, 6))
    assert len(gaps) > 50 and np.median(gaps) < 0.01 and gaps.max() < 0.5


def test_a_profile_with_no_data_is_still_a_distribution():
    profile = learn([no_counts()])
    assert np.allclose(profile.events[..., :4].sum(axis=-1), 1)
    assert np.allclose(profile.qualities, 1)


def test_the_consensus_is_the_majority_wherever_there_is_one(case):
    problem, reads, batch, _ = case
    columns_ = [[] for _ in range(3000)]
    for read in reads:
        for at, place in read.get_aligned_pairs(matches_only=True):
            columns_[place].append(read.query_sequence[at])
    letters = (
        Consensus.of([batch], 0, 3000).with_ref_alleles(problem.sites.take(np.arange(0))).letters.decode()
    )
    for letter, column in zip(letters, columns_, strict=True):
        base, count = Counter(column or "N").most_common(1)[0]
        assert letter == base or 2 * count <= len(column)


@pytest.mark.parametrize(("error", "has_reference"), [(0.03, True), (0.15, True), (0.15, False)])
def test_stated_errors_match_the_truth_with_no_base_qualities(tmp_path, error, has_reference):
    options = ReadSimulator(length=100_000, spacing=100, depth=12, error=error, false_calls=0)
    problem, truth = write_simulation(options, tmp_path, Context())
    context = Context(reference=tmp_path / "ref.fa" if has_reference else None)
    fragments = read_fragments(tmp_path / "reads.bam", problem, context)
    first = fragments.alleles == truth.haplotypes[fragments.sites, 0, 0]
    majority = np.bincount(fragments.rows(), first - 0.5)[fragments.rows()] > 0
    assert len(first) > 7000
    assert 0.7 < np.sum(first != majority) / fragments.errors.sum() < 1.4


_CALLS = st.sampled_from([(0, 1), (0, 1), (1, 0), (1, 1), (0, 0), (-1, 1), (1, -2)])


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.integers(1, 197), st.sampled_from("SSSID"), _CALLS, _CALLS), min_size=1, max_size=9)
)
def test_lone_snvs_get_the_windows_that_any_variant_gets(drawn):
    def spelt(at, kind):
        base = GENOME[at - 1]
        return at, *{"S": (base, other(base)), "I": (base, base * 3), "D": (GENOME[at - 1 : at + 2], base)}[
            kind
        ]

    def found():
        masked = np.zeros(200, bool)
        table, _, _, offsets, bases, _ = windows_of(
            sites, [*calls.items()], Stretch(0, GENOME[:200].encode()), masked
        )
        texts = [bases[start:stop].tolist() for start, stop in itertools.pairwise(offsets)]
        rows = [
            (*row[:6], texts[row[6] : row[7]], texts[row[7] : row[8]], *row[9:]) for row in table.tolist()
        ]
        return rows, masked.tolist()

    drawn.sort()
    sites = problem_of([spelt(*each[:2]) for each in drawn]).sites
    calls = {sample: np.array([each[2 + sample] for each in drawn], np.int8) for sample in (0, 1)}
    in_bulk = found()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lone_snvs, "_ALT_OF_SNV", {})
        assert in_bulk == found()
