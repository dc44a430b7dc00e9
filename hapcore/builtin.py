"""The core's own components, which register through the same hooks as any plugin's."""

from hapcore.alleles.reader import BamReader
from hapcore.contracts.components import Reader, Scorer, Simulator, Solver, Writer
from hapcore.contracts.hooks import hookimpl
from hapcore.formats.consumer import ConsumerReader
from hapcore.formats.genetic_map import GeneticMapReader
from hapcore.formats.hapcut import HapcutReader
from hapcore.formats.haplotype_text import HaplotypeTextWriter
from hapcore.formats.haps import HapsWriter
from hapcore.formats.markers.columns import MarkerTableReader, MarkerTableWriter
from hapcore.formats.markers.haplorec import HaploRecReader, HaploRecWriter
from hapcore.formats.markers.phase import FastPhaseReader, FastPhaseWriter, PhaseReader, PhaseWriter
from hapcore.formats.matrix import MatrixReader
from hapcore.formats.pedigree import PedigreeReader
from hapcore.formats.plink.bed import BedReader
from hapcore.formats.plink.ped import PedReader, PedWriter
from hapcore.formats.plink.pgen import PgenReader
from hapcore.formats.vcf.components import (
    BcfWriter,
    BgzippedVcfWriter,
    PanelReader,
    ScaffoldReader,
    VcfReader,
    VcfWriter,
)
from hapcore.scoring import SCORERS
from hapcore.simulation.cohort import CohortSimulator
from hapcore.simulation.reads import ReadSimulator
from hapcore.solving.exhaustive import Exhaustive

HOOK_VERSION = 1


@hookimpl
def hapcore_readers() -> list[type[Reader]]:
    """In the order in which they are asked to recognise a file: the strictest formats first."""
    return [
        BamReader,
        VcfReader,
        PanelReader,
        ScaffoldReader,
        BedReader,
        PgenReader,
        ConsumerReader,
        PedReader,
        PhaseReader,
        FastPhaseReader,
        HaploRecReader,
        HapcutReader,
        MarkerTableReader,
        MatrixReader,
        GeneticMapReader,
        PedigreeReader,
    ]


@hookimpl
def hapcore_writers() -> list[type[Writer]]:
    return [
        VcfWriter,
        BgzippedVcfWriter,
        BcfWriter,
        HaplotypeTextWriter,
        HapsWriter,
        PedWriter,
        PhaseWriter,
        FastPhaseWriter,
        HaploRecWriter,
        MarkerTableWriter,
    ]


@hookimpl
def hapcore_solvers() -> list[type[Solver]]:
    return [Exhaustive]


@hookimpl
def hapcore_scorers() -> list[type[Scorer]]:
    return list(SCORERS)


@hookimpl
def hapcore_simulators() -> list[type[Simulator]]:
    return [ReadSimulator, CohortSimulator]
