"""A simulator of aligned reads, for demonstrations and tests."""

import tempfile
from pathlib import Path

import attrs

from hapcore.alleles.reader import BamReader
from hapcore.contracts.components import Simulator, Survey
from hapcore.contracts.context import Context
from hapcore.contracts.options import option
from hapcore.data.phasing import Phasing
from hapcore.data.problem import Problem


@attrs.frozen
class ReadSimulator(Simulator):
    """One sample's aligned reads on a random reference: ref.fa, reads.bam, calls.vcf and truth.vcf."""

    name = "reads"

    length: int = option(50_000, "Bases in the reference.", minimum=1_000, maximum=50_000_000)
    spacing: int = option(400, "Mean bases between variants.", minimum=20)
    depth: float = option(10.0, "Mean depth of reads.", minimum=0, maximum=100_000)
    read_length: int = option(4_000, "Median bases in a read.", minimum=50)
    insert: int = option(
        0, "Median bases in a molecule that is read from both ends. 0 gives single reads.", minimum=0
    )
    error: float = option(0.04, "Errors a base: half substitutions, half slips.", minimum=0, maximum=0.3)
    false_calls: float = option(
        0.02, "The share of calls that are wrongly heterozygous.", minimum=0, maximum=1
    )

    def simulate(self, context: Context) -> tuple[Problem, Phasing]:
        from hapcore.simulation.read_files import Sequencing, write_simulation

        with tempfile.TemporaryDirectory(prefix="hapcore-") as name:
            folder = Path(name)
            problem, truth = write_simulation(Sequencing(**attrs.asdict(self)), folder, context)
            survey = Survey(tuple(problem.samples), (), (problem.sites.contig,), len(problem.sites), folder)
            reading = attrs.evolve(context, reference=folder / "ref.fa")
            source = BamReader().open_evidence(folder / "reads.bam", survey, reading)
            return problem.with_evidence(source(problem, reading)), truth

    def save(self, folder: Path, context: Context) -> None:
        from hapcore.simulation.read_files import Sequencing, write_simulation

        folder.mkdir(parents=True, exist_ok=True)
        write_simulation(Sequencing(**attrs.asdict(self)), folder, context)
