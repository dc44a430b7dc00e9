"""What Scorers, Simulators and Writers promise."""

import gzip
import json
import pickle
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from hapcore.contracts.components import Scorer, Simulator, Writer, writes_parts
from hapcore.contracts.indexed import Part
from hapcore.contracts.spool import spool
from hapcore.data.phasing import UNPHASED, WHOLE_CONTIG, Confidence, Phasing, take_sites
from hapcore.data.problem import MISSING, Genotypes, Problem, is_heterozygous
from hapcore.runtime.files import GZIP_MAGIC
from hapcore.testing.expectations import (
    Fault,
    expect,
    expect_phasing,
    expect_problem,
    quiet_context,
    random_haplotypes,
    snapshot,
)


def random_phasing(problem: Problem, rng: np.random.Generator, confident: bool = False) -> Phasing:
    """Any order of the genotypes, in blocks that interleave, with or without a Confidence."""
    haplotypes = random_haplotypes(problem, rng)
    labels = rng.choice([0, 0, 0, 1, WHOLE_CONTIG, UNPHASED], haplotypes.shape[:2])
    chances = np.where(is_heterozygous(haplotypes), rng.random(labels.shape) ** 4 / 2, np.nan)
    return Phasing(
        haplotypes, labels, [Confidence(chances, chances)] if confident or rng.random() < 0.5 else []
    )


def check_scorer(scorer: Scorer, problem: Problem, seed: int) -> Iterator[str]:
    rng = np.random.default_rng(seed)
    result, truth = random_phasing(problem, rng, Confidence in scorer.needs), random_phasing(problem, rng)
    unknown = rng.random((*truth.phase_sets.shape, 1)) < 0.2
    truth = Phasing(np.where(unknown, MISSING, truth.haplotypes), truth.phase_sets)
    before = snapshot([result, truth])
    for given in [truth] if scorer.needs_truth else [truth, None]:
        # No contig, one, and two.
        first, second = (
            [scorer.summarise([scorer.measure(problem, result, given) for _ in range(n)]) for n in range(3)]
            for _ in range(2)
        )
        for figures in first:
            _expect_figures(figures)
        expect(first == second, "same result twice: two measurements differ", result.haplotypes)
    expect(before == snapshot([result, truth]), "inputs unchanged: it changed the result or the truth")
    yield from ("figures", "same result twice")


def _expect_figures(figures: object) -> None:
    named = isinstance(figures, dict) and all(isinstance(name, str) for name in figures)
    expect(named, f"figures: summarise must give a dict of named figures, not {figures!r}")
    try:
        json.dumps(figures, allow_nan=False)
    except (TypeError, ValueError) as error:
        text = f"figures: {figures!r} cannot be written as JSON ({error}). Use int, float, and None for NaN"
        raise Fault(text) from None


def check_simulator(simulator: Simulator, seed: int) -> Iterator[str]:
    problem, truth = simulator.simulate(quiet_context(seed))
    expect_problem(problem)
    expect_phasing(problem, truth)
    yield "shapes"
    made, remade = snapshot((problem, truth)), snapshot(simulator.simulate(quiet_context(seed, threads=2)))
    expect(made == remade, "same seed, same result: two simulations with one seed differ")
    yield "same seed, same result"
    with tempfile.TemporaryDirectory() as folder:
        simulator.save(Path(folder), quiet_context(seed))
        expect(any(Path(folder).iterdir()), "saves files: save wrote nothing")
    yield "saves files"


def check_writer(writer: Writer, problem: Problem, result: Phasing, seed: int) -> Iterator[str]:
    before = snapshot(result)
    with tempfile.TemporaryDirectory() as folder:
        path, written = Path(folder, "out" + "".join(writer.suffixes[:1])), []
        for threads in (1, 2):
            writer.write(path, iter([(problem, result)]), quiet_context(seed, threads))
            expect(path.exists(), "writes its file: there is no file at the path that it was given")
            written.append(path.read_bytes())
            path.unlink()
    expect(written[0] == written[1], "same result twice: two writes of one result differ")
    expect(before == snapshot(result), "inputs unchanged: it changed the result")
    yield from ("writes its file", "same result twice")
    if writes_parts(writer) and problem.get(Genotypes) is not None and len(problem.sites) and problem.samples:
        _check_parts(writer, problem, result, seed)
        yield "parts"


def _check_parts(writer: Writer, problem: Problem, result: Phasing, seed: int) -> None:
    """The output must not depend on how the records are cut into parts, nor lack those that pass through."""
    count, context, outputs = len(problem.sites), quiet_context(seed), []
    passing = Phasing(np.zeros((0, len(problem.samples), 2), np.int8))
    with tempfile.TemporaryDirectory() as name:
        folder, path = Path(name), Path(name, "out" + "".join(writer.suffixes[:1]))
        source = spool([problem], folder, "the problem")

        def part_of(records: range) -> Part:
            """The last record passes through."""
            solved = np.arange(records.start, min(records.stop, count - 1))
            phasing = take_sites(result, solved) if len(solved) else passing
            return Part(
                source=source,
                contig=problem.sites.contig,
                records=records,
                samples=problem.samples,
                solved=solved,
                phasing=phasing,
                set_names=np.maximum(phasing.phase_sets, -1),
                kept=np.zeros((len(records), len(problem.samples)), bool),
            )

        for cuts in ({0, count}, {0, count // 2, count - 1, count}):
            written = [writer.write_part(part_of(range(*span)), context) for span in pairwise(sorted(cuts))]
            (folder / "part").write_bytes(b"".join(data for data, _ in written))
            notes = {note for _, own in written for note in pickle.loads(pickle.dumps(own))}
            found = writer.join_parts(path, [folder / "part"], notes, source, context)
            expect(found == count, f"parts: join_parts counts {found} records, and the input has {count}")
            raw = path.read_bytes()
            outputs.append(gzip.decompress(raw) if raw.startswith(GZIP_MAGIC) else raw)
            path.unlink()
    expect(outputs[0] == outputs[1], "parts: the output depends on how the records are cut into parts")
