"""Chunks, resuming, workers, packed panels and reads."""

import subprocess

import numpy as np
import pytest

import hapcore
from hapcore import Fragments, PackedPanel
from hapcore.formats.packed_panel import MAGIC, from_vcf
from tests.formats.bam.files import GENOME, read, snv, write_fasta, write_reads
from tests.imputing.copier import SEEN
from tests.pipeline.trapped import REUSED
from tests.support import HAPCORE, read_records, run, write_vcf

POSITIONS = np.arange(20, 2980, 8)
LIBRARY = np.random.default_rng(1).integers(0, 2, (len(POSITIONS), 8))
TRUTH = LIBRARY[:, [[0, 3], [5, 6], [2, 2]]]
CHUNKS = "--set=chunk.sites=50", "--set=chunk.overlap=500"


def spelt(calls, bar, step=1):
    return [
        " ".join([*map(str, snv(at)), *(f"{a}{bar}{b}" for a, b in pairs)])
        for at, pairs in zip(POSITIONS[::step].tolist(), calls[::step].tolist(), strict=True)
    ]


@pytest.fixture
def files(tmp_path):
    panel = write_vcf(tmp_path / "panel.vcf", spelt(LIBRARY.reshape(-1, 4, 2), "|"), "P Q R S")
    return (
        write_vcf(tmp_path / "in.vcf", spelt(np.sort(TRUTH), "/", 3), "A B C"),
        "--panel",
        panel,
        "--solver=copier",
    )


def is_true(path, truth=TRUTH):
    """Each sample's haplotypes are the true ones all along, either way up, and any HDS follows GT."""
    cells = [[call.split(":") for call in record[9:]] for record in read_records(path)]
    assert all(call[2:] in ([], [call[0].replace("|", ",")]) for row in cells for call in row)
    found = np.array([[call[0].split("|") for call in row] for row in cells], int)
    return ((found == truth).all(axis=(0, 2)) | (found[..., ::-1] == truth).all(axis=(0, 2))).all()


def test_chunks_are_turned_to_continue_each_other(files, tmp_path):
    assert run("impute", *files, *CHUNKS, "--hds", "-o", tmp_path / "out.vcf.gz").exit_code == 0
    assert len(SEEN) > 7 and is_true(tmp_path / "out.vcf.gz") and (tmp_path / "out.vcf.gz.tbi").exists()
    # Only the typed sites of an overlap are put to the solver.
    assert max(len(problem.sites) for problem in SEEN) < 50 + 2 * 500 / 24 + 2


@pytest.mark.parametrize("flags", [["--threads=4"], ["--scheduler=local", "--threads=2"]])
def test_workers_give_the_same_output(files, tmp_path, flags):
    run("impute", *files, *CHUNKS, "--threads=1", "-o", tmp_path / "one.vcf")
    subprocess.run([*HAPCORE, "impute", *files, *CHUNKS, *flags, "-o", tmp_path / "many.vcf"], check=True)
    assert (tmp_path / "one.vcf").read_bytes() == (tmp_path / "many.vcf").read_bytes()


def test_a_run_resumes_unless_the_panel_has_changed(files, tmp_path, monkeypatch):
    monkeypatch.setenv("TOY_TRAP", str(tmp_path / "trap"))
    arguments = "impute", *files, *CHUNKS, "--set=trap=2900", "--threads=1", "-o", tmp_path / "out.vcf"
    for is_changed in (False, True):
        (tmp_path / "trap").write_text("fail")
        assert run(*arguments).exit_code == 1
        if is_changed:
            files[2].write_text(files[2].read_text() + "\n")
        assert (REUSED not in run(*arguments).stderr) == is_changed and is_true(tmp_path / "out.vcf")


def test_a_packed_panel_gives_the_same_records_in_any_blocks(files, tmp_path, monkeypatch):
    monkeypatch.setattr(from_vcf, "_FEWEST_BYTES", 17)
    monkeypatch.setattr(from_vcf, "_LINES_A_BLOCK", 1)
    hapcore.pack_panel(files[2], tmp_path / "tiny.panel")
    monkeypatch.setattr(from_vcf, "_LINES_A_BLOCK", 70)
    assert run("pack-panel", files[2], "-o", tmp_path / "some.panel").exit_code == 0
    for name in ("tiny.panel", "some.panel"):
        summary = hapcore.impute(
            files[0], panel=tmp_path / name, solver="copier", output=tmp_path / "out.bcf", chunk={"sites": 90}
        )
        assert summary.records == len(POSITIONS) and summary.blocks == 2
        problem = SEEN[-1]
        rows = np.searchsorted(POSITIONS, problem.sites.positions)
        assert (problem[PackedPanel].unpacked(np.arange(len(rows))).haplotypes == LIBRARY[rows]).all()


def test_a_damaged_or_newer_packed_panel_is_refused(files, tmp_path):
    path = tmp_path / "a.panel"
    hapcore.pack_panel(files[2], path)
    whole, at = path.read_bytes(), len(MAGIC)
    damaged = [
        whole[:n] + bytes([whole[n] ^ 1]) + whole[n + 1 :] for n in (60, len(whole) // 2, len(whole) - 30)
    ]
    for content in [whole[:at], whole[:-3], *damaged, whole[:at] + b"\2" + whole[at + 1 :]]:
        path.write_bytes(content)
        result = run("impute", files[0], "--panel", path, "--solver=copier", "-o", tmp_path / "out.vcf")
        assert (
            result.exit_code == 2
            and ("version 2" if content[at:][:1] == b"\2" else "damaged") in result.stderr
        )


def reads_of(tmp_path, sample, name):
    alts = [POSITIONS[TRUTH[:, sample, side] == 1].tolist() for side in (0, 1)]
    lines = [read(f"r{n}", 100 * n, 100 * n + 400, alts[n % 2]) for n in range(27)]
    return write_reads(tmp_path / f"reads{sample}.bam", lines, f"@RG\tID:g\tSM:{name}" if name else "")


@pytest.mark.parametrize("has_reference", [True, False])
def test_reads_alone_name_the_samples_and_show_every_site(files, tmp_path, has_reference):
    reference = ["--reference", write_fasta(tmp_path / "ref.fa")] * has_reference
    reads = [reads_of(tmp_path, sample, name) for sample, name in enumerate("ABC")]
    result = run("impute", *files[1:], "--reads", *reads, *reference, "-o", tmp_path / "out.vcf")
    assert result.exit_code == 0, result.stderr
    assert SEEN[0].samples == ("A", "B", "C") and is_true(tmp_path / "out.vcf")
    fragments = SEEN[0][Fragments]
    assert (
        len(fragments) == 3 * 27 and np.diff(fragments.offsets).min() >= 44 and fragments.errors.max() < 0.31
    )


def test_likelihoods_give_way_only_where_a_read_shows_the_site(files, tmp_path):
    records = [f"1 {at} . {' '.join(snv(at)[1:])} . . . PL 10,0,10 10,0,10" for at in POSITIONS[:2].tolist()]
    reads = write_reads(tmp_path / "a.bam", [read("r", 0, 25)])
    run("impute", write_vcf(tmp_path / "pl.vcf", records), *files[1:], "--reads", reads)
    values = SEEN[0][hapcore.GenotypeLikelihoods].values[:2, :, 0]
    assert values == pytest.approx(np.array([[1, 0.1], [0.1, 0.1]]))


def test_one_file_with_no_sample_name_is_named_after_itself(files, tmp_path):
    unnamed = reads_of(tmp_path, 0, None)
    run("impute", *files[1:], "--reads", unnamed, "-o", tmp_path / "out.vcf")
    assert SEEN[0].samples == ("reads0",) and is_true(tmp_path / "out.vcf", TRUTH[:, :1])
    result = run(
        "impute", *files[1:], "--reads", unnamed, reads_of(tmp_path, 1, "B"), "-o", tmp_path / "out.vcf"
    )
    assert result.exit_code == 2 and "names no sample" in result.stderr


def test_reads_or_a_reference_of_another_build_are_refused(files, tmp_path):
    shifted = write_fasta(tmp_path / "ref.fa", {"1": GENOME[1:] + "A"})
    result = run("impute", *files[1:], "--reads", reads_of(tmp_path, 0, "A"), "--reference", shifted)
    assert result.exit_code == 2 and "disagrees with REF" in result.stderr
    lines = [read(f"r{n}", 1, 2900).replace("\t2\t60", "\t1\t60") for n in range(2)]
    result = run("impute", *files[1:], "--reads", write_reads(tmp_path / "other.bam", lines))
    assert result.exit_code == 2 and "neither REF nor ALT" in result.stderr


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: hapcore.Phasing(x.haplotypes), "must give Dosages"),
        (lambda x: hapcore.Phasing(x.haplotypes, np.array(0), x.extras), "span the contig"),
        (lambda x: hapcore.Phasing(1 - x.haplotypes, extras=x.extras), "change a called genotype"),
        (lambda x: hapcore.Phasing(x.haplotypes, extras=[hapcore.Dosages(x.haplotypes * np.nan)]), "fill in"),
    ],
)
def test_an_imputer_is_held_to_its_contract(files, monkeypatch, spoil, message):
    from tests.imputing.copier import Copier

    solve = Copier.solve
    monkeypatch.setattr(Copier, "solve", lambda *arguments: spoil(solve(*arguments)))
    result = run("impute", *files)
    assert result.exit_code == 1 and message in result.stderr
