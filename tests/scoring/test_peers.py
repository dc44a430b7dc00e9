"""The figures agree with programs that share no code with hapcore."""

import csv
import shutil
import subprocess

import numpy as np
import pytest

import hapcore
from benchmarks.judges.switches import judge
from tests.support import write_vcf

HEADER = [
    "##contig=<ID=1>",
    "##contig=<ID=2>",
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="">',
    '##FORMAT=<ID=PS,Number=1,Type=Integer,Description="">',
]


def noisy_vcf(path, seed, samples, odd_calls):
    """Two contigs in blocks that interleave, with switches, flips and calls left unphased."""
    rng, records = np.random.default_rng(seed), []
    for contig in "12":
        turned = np.cumsum(rng.random((300, len(samples))) < 0.15, axis=0) % 2
        for site, row in enumerate(turned):
            labels = 1 + (site + rng.integers(0, 4, len(samples))) // (30 + 7 * seed)
            calls = [f"{side}|{1 - side}:{label}" for side, label in zip(row, labels, strict=True)]
            calls = [rng.choice(odd_calls) if rng.random() < 0.1 else call for call in calls]
            records.append(f"{contig} {10 * site + 10} . A C . . . GT:PS {' '.join(calls)}")
    return write_vcf(path, records, " ".join(samples), HEADER)


def test_switches_agree_with_the_benchmarks_judge(tmp_path):
    odd = ["0/1:.", "1/1:.", "./.:.", "./1:.", "1:.", "1|0:."]
    truth, result = (noisy_vcf(tmp_path / f"{seed}.vcf", seed, "ABC", odd) for seed in (1, 2))
    theirs = judge(truth, result)
    ours = hapcore.score(result, truth=truth)
    names = {"pairs": "pairs", "switches": "switches", "changed": "changed", "compared": "phased"}
    assert {name: ours[name] for name in names} == {name: theirs[other] for name, other in names.items()}
    assert ours["switches"] > 100


@pytest.mark.skipif(not shutil.which("whatshap"), reason="WhatsHap is not installed")
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_stats_agree_with_whatshap(tmp_path, seed):
    path = noisy_vcf(tmp_path / "in.vcf", seed, "A", ["0/1:.", "1/1:.", "0|1:77", "1|0:88"])
    text = path.read_text().replace("00\t.\tA\tC", "00\t.\tA\tC,G").replace("10\t.\tA\tC", "20\t.\tA\tAT")
    path.write_text(text.replace("ID=1>", "ID=1,length=3000>").replace("ID=2>", "ID=2,length=900>"))
    subprocess.run(
        ["whatshap", "stats", "--tsv", tmp_path / "theirs", "--block-list", tmp_path / "list", path],
        check=True,
    )
    ours = hapcore.stats(path, block_list=tmp_path / "our_list")
    theirs = list(csv.DictReader((tmp_path / "theirs").read_text().splitlines(), delimiter="\t"))
    assert len(ours) == 3 and (tmp_path / "our_list").read_text() == (tmp_path / "list").read_text()
    for own, row in zip(ours, theirs, strict=True):
        assert list(own.values())[3:-1] == pytest.approx([float(x) for x in list(row.values())[3:]])
        assert list(own)[1:-1] == list(row)[1:]


@pytest.mark.skipif(not shutil.which("whatshap"), reason="WhatsHap is not installed")
def test_switches_flips_and_hamming_agree_with_whatshap(tmp_path):
    truth, result = (noisy_vcf(tmp_path / f"{seed}.vcf", seed, "A", ["0/1:.", "1/1:."]) for seed in (1, 2))
    table = tmp_path / "compared.tsv"
    subprocess.run(["whatshap", "compare", "--tsv-pairwise", table, truth, result], check=True)
    rows = list(csv.DictReader(table.read_text().splitlines(), delimiter="\t"))
    columns = ("all_assessed_pairs", "all_switches", "blockwise_hamming")
    theirs = np.array(
        [[*(row[c] for c in columns), *row["all_switchflips"].split("/")] for row in rows], int
    ).sum(axis=0)
    ours = hapcore.score(result, truth=truth)
    assert [ours[n] for n in ("pairs", "switches", "hamming", "long_switches", "flips")] == theirs.tolist()
    assert ours["flips"] > 10
