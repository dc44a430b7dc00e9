"""Hi-C and Pore-C: recognising them, and joining chunks by them."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hapcore
from hapcore.pipeline import chunked
from hapcore.pipeline.orienting import BlockGroups
from tests.formats.bam.files import random_bases, sam, snv, with_snvs, write_fasta, write_reads
from tests.support import read_lines, run, write_vcf

SITES, SPACING, ISLAND = 300, 4000, 50
POSITIONS = 1000 + SPACING * np.arange(SITES)
TRUTH = np.random.default_rng(1).integers(2, size=SITES)
CHUNKS = {"bases": ISLAND * SPACING, "overlap": 0}
GENOME = random_bases(SITES * SPACING, 2)


def molecules(count, trans, parts=2, seed=1):
    """Each one's sites and alleles. `trans` gives the chance of changing haplotype over so many sites."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        steps = np.exp(rng.uniform(0, np.log(SITES), parts)).astype(int) * rng.choice([-1, 1], parts)
        sites = (rng.integers(SITES) + steps.cumsum()) % SITES
        crossings = rng.random(parts) < [0.5, *map(trans, np.abs(np.diff(sites)))]
        yield list(zip(sites.tolist(), (TRUTH[sites] ^ crossings.cumsum() % 2).tolist(), strict=True))


def growing(distance):
    return 0.01 + 0.2 * distance / SITES


@pytest.fixture
def calls(tmp_path):
    return write_vcf(tmp_path / "in.vcf", ["{} {} {} 0/1".format(*snv(x, GENOME)) for x in POSITIONS], "A")


def fragment_file(path, found, kind=1):
    blocks = (" ".join(f"{site + 1} {allele}" for site, allele in sorted(parts)) for parts in found)
    path.write_text("".join(f"2 m{n} {kind} -1 -1 {text} II\n" for n, text in enumerate(blocks)))
    return path


def outcome(path):
    """The largest set's share of the sites, how many of its calls are wrong, and the phasing."""
    ((_, phasing),) = hapcore.load_phasing(path)
    labels = phasing.phase_sets[:, 0]
    largest = labels == np.bincount(labels[labels >= 0]).argmax()
    wrong = (phasing.haplotypes[largest, 0, 0] != TRUTH[largest]).sum()
    return largest.mean(), min(wrong, largest.sum() - wrong), phasing


def phase(calls, reads, **settings):
    summary = hapcore.phase(
        calls, output=calls.with_name("out.vcf"), reads=reads, **{"chunk": CHUNKS} | settings
    )
    return summary, *outcome(calls.with_name("out.vcf"))


def test_chunks_that_share_no_site_become_one_block(calls):
    reads = fragment_file(calls.with_name("A.fragments"), molecules(4000, growing))
    summary, share, wrong, phasing = phase(calls, reads)
    assert (summary.blocks, summary.phased, share, wrong) == (1, SITES, 1, 0)
    assert set(phasing.phase_sets[:, 0]) == {POSITIONS[0]}
    assert (phasing.get(hapcore.Confidence).link_error[1:] < 0.1).all()
    assert phase(calls, fragment_file(reads, molecules(4000, growing), kind=0))[0].blocks >= SITES // ISLAND


@pytest.mark.parametrize("seed", range(4))
def test_contacts_that_say_nothing_join_nothing(calls, seed):
    local = [m for m in molecules(4000, lambda _: 0.01) if m[0][0] // ISLAND == m[1][0] // ISLAND]
    noise = [m for m in molecules(3000, lambda _: 0.5, seed=seed + 2) if abs(m[0][0] - m[1][0]) > ISLAND]
    _, share, *_ = phase(calls, fragment_file(calls.with_name("A.fragments"), local + noise))
    assert share < 1.1 * ISLAND / SITES


def test_many_contacts_overturn_an_overlap(calls):
    """The reads around one edge all show a switch, and the chunks see too little to know better."""
    edge = 2 * ISLAND
    far = [m for m in molecules(6000, lambda _: 0.01) if abs(m[0][0] - m[1][0]) > 3]
    far = [
        m
        for m in far
        if max(abs(site - edge) for site, _ in m) > ISLAND + 5 or (m[0][0] < edge) == (m[1][0] < edge)
    ]
    near = [
        [(a, TRUTH[a] ^ side), (a + 1, TRUTH[a + 1] ^ side ^ (a + 1 == edge))]
        for a in range(SITES - 1)
        for side in (0, 1)
    ]
    reads = fragment_file(calls.with_name("A.fragments"), far + 20 * near)
    _, share, wrong, _ = phase(calls, reads, chunk=CHUNKS | {"overlap": 2 * SPACING})
    assert (share, wrong) == (1, 0)


def test_saved_chunks_keep_their_contacts(calls, monkeypatch):
    reads = fragment_file(calls.with_name("A.fragments"), molecules(3000, growing))
    phase(calls, reads)
    expected = read_lines(calls.with_name("out.vcf"))
    with monkeypatch.context() as patch:
        patch.setattr(chunked, "link_chunks", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            phase(calls, reads)
    assert phase(calls, reads)[0].counts["chunks reused from an earlier run"] == SITES // ISLAND
    assert read_lines(calls.with_name("out.vcf")) == expected


def alignments(folder, found, spelling):
    changed = GENOME, with_snvs(POSITIONS, GENOME)
    lines = [
        sam(name, start, changed[allele][start : start + 100], tags=tags)
        for number, parts in enumerate(found)
        for part, (site, allele) in enumerate(parts)
        for start, (name, *tags) in [(POSITIONS[site] - 50, spelling.format(number, part).split())]
    ]
    path = write_reads(folder / "reads.bam", lines, contigs={"1": len(GENOME)})
    return "--reads", path, "--reference", write_fasta(folder / "ref.fa", {"1": GENOME})


@pytest.mark.parametrize(
    ("spelling", "parts", "options", "is_ligated"),
    [
        ("r{}", 2, (), True),
        ("r{0}:{1} MI:Z:r{0} Xc:B:i,0,9,99,{1},4", 4, (), True),
        ("r{0}:{1} MI:Z:r{0}", 4, (), False),
        ("r{0}:{1} BX:Z:{0}A-1", 4, (), False),
        ("r{}", 2, ("--solver", "shr"), False),
        ("r{}", 2, ("--set", "ligated=false"), False),
    ],
    ids=[
        "Hi-C",
        "Pore-C monomers",
        "other uses of MI",
        "linked reads",
        "a solver that takes none",
        "told not to",
    ],
)
def test_ligated_reads_are_recognised(calls, spelling, parts, options, is_ligated):
    files = alignments(calls.parent, molecules(6000 // parts, growing, parts), spelling)
    result = run(
        "phase", calls, *files, *options, "--set", "chunk.bases=600000", "-o", calls.with_name("out.vcf")
    )
    assert ("taken as Hi-C or Pore-C" in result.stderr, result.exit_code) == (is_ligated, 0)
    if is_ligated:
        assert outcome(calls.with_name("out.vcf"))[:2] == (1, 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_distant_parts_are_contacts_if_they_decay_and_chimeras_if_not(calls, seed):
    ordinary = [[(site, 0), (site + 1, 0)] for site in range(SITES - 1)] * 6
    anywhere = [[(a, 0), (b, 0)] for a, b in np.random.default_rng(seed).integers(SITES, size=(200, 2))]
    for others, expected in ((anywhere, False), (list(molecules(400, growing, seed=seed)), True)):
        files = alignments(calls.parent, ordinary + others, "r{}")
        assert ("Hi-C" in run("phase", calls, *files, "-o", calls.with_name("out.vcf")).stderr) == expected


def test_reads_split_by_one_long_deletion_are_not_ligated(calls):
    files = alignments(calls.parent, [[(10, 1), (200, 1)]] * 30, "r{}")
    assert "Hi-C" not in run("phase", calls, *files, "-o", calls.with_name("out.vcf")).stderr


@given(st.lists(st.booleans(), min_size=2, max_size=7), st.data())
def test_groups_satisfy_every_firm_contact_when_all_agree(turns, data):
    possible = list(itertools.combinations(range(len(turns)), 2))
    pairs = np.array(data.draw(st.lists(st.sampled_from(possible), min_size=1, unique=True)))
    sizes = np.array([data.draw(st.floats(0.1, 9)) for _ in pairs])
    are_opposite = np.take(turns, pairs[:, 0]) != np.take(turns, pairs[:, 1])
    groups = BlockGroups(len(turns), pairs, np.where(are_opposite, -sizes, sizes), [])
    for (one, other), size, is_opposite in zip(pairs.tolist(), sizes, are_opposite, strict=True):
        (left, left_turn), (right, right_turn) = groups.find(one), groups.find(other)
        assert left == right or size < 3
        assert (groups.firmness(one, other) > 0) == (left == right)
        assert left != right or (left_turn != right_turn) == is_opposite
