"""The .haps and .sample files of SHAPEIT and IMPUTE2."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from hapcore.contracts.components import Writer
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.problem import ABSENT, MISSING, Sites
from hapcore.formats.gathered import Results, companion, open_text, without_phase_sets
from hapcore.formats.names import one_word, site_names
from hapcore.formats.plink.codes import NO_PHENOTYPE, coded_people
from hapcore.formats.plink.ped import input_people
from hapcore.runtime import bgzf

_PIECE_BYTES = 1 << 22
_TRAIT_TYPES = {"binary": "B", "quantitative": "P", "categorical": "D"}
_MAY_BE_HAPLOID = re.compile(r"(chr)?(X|Y|MT?|23|24|26)", re.IGNORECASE)


@attrs.frozen
class HapsWriter(Writer):
    """SHAPEIT and IMPUTE2 haplotypes, a line for each ALT allele, with a .sample file beside them."""

    name: ClassVar[str] = "haps"
    suffixes: ClassVar[tuple[str, ...]] = (".haps", ".haps.gz")

    def write(self, path: Path, results: Results, context: Context) -> None:
        zipped = path.suffix.lower() == ".gz"
        sample_path = companion(path.with_suffix("") if zipped else path, ".sample")
        samples: Sequence[str] = ()
        missing, site_count = np.zeros(1, np.int64), 0
        with path.open("wb") as file:
            for problem, phasing in without_phase_sets(results, "The .haps format", context):
                samples, site_count = problem.samples, site_count + len(problem.sites)
                missing = missing + (phasing.haplotypes == MISSING).any(axis=2).sum(axis=0)
                split = sum(len(alleles) > 2 for alleles in problem.sites.alleles)
                context.count("sites written as a .haps line for each ALT", split)
                if not _MAY_BE_HAPLOID.fullmatch(problem.sites.contig) and ABSENT in phasing.haplotypes:
                    context.warn(
                        "Haploid calls have a - in the .haps file, which plink2 reads only on X, Y and MT."
                    )
                for text in _pieces(problem.sites, phasing.haplotypes):
                    file.write(bgzf.compress(text) if zipped else text)
            file.write(bgzf.END_OF_FILE if zipped else b"")
        if missing.any():
            context.count("calls written with a missing allele", int(missing.sum()))
            context.warn(
                "Missing alleles are ? in the .haps file, which few programs read. --impute fills them in."
            )
        _write_samples(sample_path, samples, missing / max(site_count, 1), context)


def _pieces(sites: Sites, haplotypes: Array) -> Iterator[bytes]:
    names, positions = site_names(sites), sites.positions.tolist()
    lines = [
        (site, alt) for site, alleles in enumerate(sites.alleles) for alt in range(1, max(2, len(alleles)))
    ]
    width = 2 * haplotypes.shape[1]
    step = max(1, _PIECE_BYTES // (2 * width + 50))
    for start in range(0, len(lines), step):
        piece = lines[start : start + step]
        rows, alts = np.array(piece).T
        alleles = haplotypes[rows].reshape(len(piece), width)
        text = np.full((len(piece), 2 * width + 1), ord(" "), np.uint8)
        text[:, -1] = ord("\n")
        symbols = text[:, 1::2]
        symbols[:] = (alleles == alts.astype(np.int8)[:, None]).view(np.uint8) + ord("0")
        symbols[alleles == MISSING] = ord("?")
        symbols[alleles == ABSENT] = ord("-")
        parts = []
        for (site, alt), calls in zip(piece, text, strict=True):
            spelt = (*sites.alleles[site], ".")
            words = (sites.contig, names[site], str(positions[site]), spelt[0], spelt[alt])
            parts += [" ".join(map(one_word, words)).encode(errors="surrogateescape"), calls.tobytes()]
        yield b"".join(parts)


def _write_samples(path: Path, samples: Sequence[str], missing: Array, context: Context) -> None:
    known = input_people(context)
    people, trait = coded_people(samples, known, context)
    # Here a control is 0 and a case 1, where PLINK has 1 and 2.
    codes = {NO_PHENOTYPE: "NA"} | ({} if trait == "quantitative" else {"0": "NA", "1": "0", "2": "1"})
    with open_text(path) as file:
        print("ID_1 ID_2 missing" + " father mother sex plink_pheno" * bool(known), file=file)
        print("0 0 0" + f" D D D {_TRAIT_TYPES[trait]}" * bool(known), file=file)
        for person, share in zip(people, missing.tolist(), strict=False):
            others = [person.father, person.mother, person.sex, codes.get(person.phenotype, person.phenotype)]
            print(person.family, person.id, f"{share:.4g}", *others * bool(known), file=file)
