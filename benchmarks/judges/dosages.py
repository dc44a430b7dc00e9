"""Accuracy of imputed dosages against a truth VCF, printed as one JSON object.

The case is a folder with truth.vcf.gz, panel.vcf.gz and perhaps calls.vcf.gz. The panel's sites are judged,
less those in calls.vcf.gz unless --all. `r2` is the squared correlation of the true genotypes and DS (or else
GT), counted in minor alleles and pooled over each band of the panel's minor allele frequency. A site that the
result lacks gets no minor allele. `wrong` counts wrong GT, out of the `minor` calls where either side has a
minor allele.
"""

import argparse
import functools
import itertools
import json
from pathlib import Path
from typing import Any

import cyvcf2
import numpy as np

BANDS = (0, 0.001, 0.005, 0.01, 0.05, 0.5)


def site_of(record: cyvcf2.Variant) -> tuple[object, ...]:
    return record.CHROM, record.POS, record.REF, tuple(record.ALT)


def alt_counts(record: cyvcf2.Variant) -> np.ndarray:
    return (record.genotype.array()[:, :2] > 0).sum(axis=1)


@functools.lru_cache(1)
def _frequencies(panel: Path) -> dict[object, float]:
    """A large panel takes minutes to read, and several results are judged in turn."""
    return {
        site_of(each): alt_counts(each).mean() / 2 for each in cyvcf2.VCF(str(panel)) if len(each.ALT) == 1
    }


def judge(case: Path, result: Path, everything: bool = False) -> dict[str, Any]:
    frequencies = _frequencies(case / "panel.vcf.gz")
    typed = set() if everything else set(map(site_of, cyvcf2.VCF(str(case / "calls.vcf.gz"))))
    truth = cyvcf2.VCF(str(case / "truth.vcf.gz"))
    found = _calls_and_dosages(result, truth.samples)
    minor_frequencies, rows, absent = [], [], 0
    for record in truth:
        site = site_of(record)
        alt = frequencies.get(site, 0)
        if 0 < alt < 1 and site not in typed and record.genotype.array()[:, :2].min() >= 0:
            true = alt_counts(record)
            absent += site not in found
            values = np.nan_to_num([true, *found.get(site, 2 * [np.full(len(true), 2 * (alt > 0.5))])])
            minor_frequencies.append(min(alt, 1 - alt))
            rows.append(2 - values if alt > 0.5 else values)
    true, calls, dosages = np.stack(rows, axis=1)
    return {
        "sites": len(rows),
        "absent": absent,
        "r2": _r2_by_band(np.array(minor_frequencies), true, dosages),
        "wrong": int((true != calls).sum()),
        "minor": int(((true > 0) | (calls > 0)).sum()),
    }


def _calls_and_dosages(path: Path, samples: list[str]) -> dict[object, tuple[np.ndarray, np.ndarray]]:
    vcf, found = cyvcf2.VCF(str(path)), {}
    order = [vcf.samples.index(name) for name in samples] if len(vcf.samples) > 1 else [0]
    for record in vcf:
        calls = alt_counts(record)[order]
        found[site_of(record)] = calls, record.format("DS")[order, 0] if "DS" in record.FORMAT else calls
    return found


def _r2_by_band(frequencies: np.ndarray, true: np.ndarray, dosages: np.ndarray) -> dict[str, float]:
    figures = {}
    for low, high in itertools.pairwise(BANDS):
        band = (frequencies > low) & (frequencies <= high)
        if true[band].any():
            correlation = np.corrcoef(true[band].ravel(), dosages[band].ravel())[0, 1]
            figures[f"{high:.1%}"] = round(float(correlation**2), 4)
    return figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("result", type=Path)
    parser.add_argument("--all", dest="everything", action="store_true", help="judge the typed sites too")
    print(json.dumps(judge(**vars(parser.parse_args()))))
