"""Switch errors by minor allele count, for cohorts too large to load, printed as one JSON object.

Both files must have the same samples and biallelic records of one contig. Each sample is taken as one block,
and a pair is classed by the rarer of its two sites. `stated` adds up the chances of error that JQ gives.
"""

import argparse
import json
from pathlib import Path

import cyvcf2
import numpy as np

CLASSES = {"1": 1, "2": 2, "3 to 5": 5, "6 to 20": 20, "21 to 100": 100, "over 100": np.inf}
"""The highest minor allele count of each."""


def switches_by_count(truth_path: Path, result_path: Path) -> dict[str, list[int]]:
    truth, result = cyvcf2.VCF(str(truth_path)), cyvcf2.VCF(str(result_path))
    if truth.samples != result.samples:
        raise SystemExit(f"{truth_path} and {result_path} differ in their samples")
    last_turn, last_class = np.full((2, len(truth.samples)), -1)
    counts = {key: np.zeros(len(CLASSES)) for key in ("pairs", "switches", "stated")}
    for true, found in zip(truth, result, strict=True):
        true_calls, calls = true.genotype.array(), found.genotype.array()
        dosages = true_calls[:, 0] + true_calls[:, 1]
        if true.POS != found.POS or (dosages != calls[:, 0] + calls[:, 1]).any():
            raise SystemExit(f"{result_path} has other genotypes than the truth at {true.POS}")
        minor_count = min(dosages.sum(), 2 * len(dosages) - dosages.sum())
        site_class = np.searchsorted(list(CLASSES.values()), minor_count)
        phased = np.flatnonzero((dosages == 1) & (calls[:, 2] == 1))
        paired = phased[last_turn[phased] >= 0]
        weights = {
            "pairs": None,
            "switches": (true_calls[paired, 0] != calls[paired, 0]) != last_turn[paired],
            "stated": 10 ** (-found.format("JQ")[paired, 0] / 10) if "JQ" in found.FORMAT else paired * 0,
        }
        for key, weight in weights.items():
            counts[key] += np.bincount(np.minimum(last_class[paired], site_class), weight, len(CLASSES))
        last_turn[phased], last_class[phased] = true_calls[phased, 0] != calls[phased, 0], site_class
    return {key: list(map(round, values)) for key, values in counts.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("truth_path", type=Path)
    parser.add_argument("result_path", type=Path)
    print(json.dumps({"classes": list(CLASSES), **switches_by_count(**vars(parser.parse_args()))}))
