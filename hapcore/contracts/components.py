"""The six abstract components that plugins implement.

A component is a frozen attrs class. Its fields, made with `option`, are its options; its class variables are
what it declares. It is light to import and safe to share between threads and workers.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from pathlib import Path
from typing import Any, ClassVar

import attrs

from hapcore.contracts.context import Context
from hapcore.contracts.fitted import FittedModel
from hapcore.contracts.indexed import IndexedInput, Part, record_count
from hapcore.contracts.spool import spool
from hapcore.data.contigs import pair_contigs, pair_pseudoautosomal
from hapcore.data.phasing import Phasing
from hapcore.data.problem import Problem


@attrs.frozen
class Component(ABC):
    """The first line of a component's docstring is what `hapcore list` shows."""

    name: ClassVar[str]
    ploidies: ClassVar[Collection[int]] = (2,)
    """Of the calls that it takes, where 2 stands for haploid calls too. It sees any others as MISSING."""


@attrs.frozen
class Survey:
    """What is known of the input before any region is read."""

    samples: tuple[str, ...]
    """Those being phased, as every problem will list them."""
    other_samples: tuple[str, ...]
    """Those in the input that the user left out."""
    contigs: tuple[str, ...]
    """Those with records to phase."""
    record_count: int
    folder: Path
    """Scratch space for this reader alone, such as for an index. Every worker can read it."""
    contig_lengths: Mapping[str, int] = attrs.Factory(dict)
    """The lengths that the input declares, by its name for the contig."""
    _all_contigs: tuple[str, ...] = ()
    """With those that are not phased, or only declared."""
    _may_be_coded: bool = True
    """The calls do not show that the input's 23 is an autosome."""
    takes_contacts: bool = False
    """A model of the run allows for Hi-C and Pore-C."""

    def match_contigs(self, names: Collection[str]) -> dict[str, str]:
        """Another file's name for each of `contigs` that it has, given all the names in that file.

        `20` matches `chr20`, and PLINK's `23` matches `X` where nothing speaks against it.
        """
        arguments = self.contigs, {*self.contigs, *self._all_contigs}, names, self._may_be_coded
        return pair_pseudoautosomal(*arguments) | pair_contigs(*arguments)


def survey_of(source: IndexedInput, samples: Sequence[str], contigs: Collection[str], folder: Path) -> Survey:
    """For phasing these of the input's samples and contigs."""
    return Survey(
        tuple(samples),
        tuple(sorted(set(source.samples).difference(samples))),
        tuple(contig for contig in source.contigs if contig in contigs),
        record_count(source),
        folder,
        {contig: length for contig, length in source.contig_lengths.items() if length},
        (*source.contigs, *source.contig_lengths),
    )


EvidenceSource = Callable[[Problem, Context], object]
"""Reads one region's evidence. It may run on several threads at once, and is pickled for a cluster."""


@attrs.frozen
class Reader(Component):
    """Turns a file into evidence. It implements `read`, `open_input`, `open_evidence` or `read_phasing`."""

    gives: ClassVar[tuple[type, ...]]

    @abstractmethod
    def recognises(self, path: Path, head: bytes) -> bool:
        """Whether this is our format. `head` is the first 64 kB, after any gzip or bgzip is undone."""

    def read(self, path: Path, context: Context) -> Iterator[Problem]:
        """Read the file as INPUT: a problem a contig, or for large genotype files several in a row."""
        raise NotImplementedError

    def open_input(self, path: Path, folder: Path, context: Context) -> IndexedInput:
        """Check a file of genotypes once, so that each chunk can read its own records.

        `folder` is scratch space for an index. By default, all that `read` gives is copied there.
        """
        return spool(self.read(path, context), folder, path)

    def companions(self, path: Path) -> Sequence[Path]:
        """Other files that are read with this INPUT. No output replaces them, and resuming checks them."""
        return ()

    def open_evidence(self, path: Path, survey: Survey, context: Context) -> EvidenceSource:
        """Check the file against the input, once, as evidence beside it (`--reads`, `--panel` and so on)."""
        raise NotImplementedError

    def read_phasing(self, path: Path, context: Context) -> Iterator[tuple[Problem, Phasing]]:
        """Read the file as a result or a truth, a contig at a time, for `hapcore score`."""
        raise NotImplementedError


def opens_input(reader: type[Reader]) -> bool:
    return reader.open_input is not Reader.open_input


def reads_input(reader: type[Reader]) -> bool:
    return reader.read is not Reader.read or opens_input(reader)


@attrs.frozen
class Splitting:
    """How a contig may be cut into chunks that are solved apart. The user's `[chunk]` settings win."""

    bases: int
    """The longest stretch that a chunk answers for."""
    sites: int
    """The most sites that a chunk answers for."""
    overlap: int
    """Bases that a chunk also sees on each side, up to half of `sites` sites."""


def finest(splittings: Iterable[Splitting]) -> Splitting | None:
    if not (asked := list(splittings)):
        return None
    return Splitting(min(x.bases for x in asked), min(x.sites for x in asked), max(x.overlap for x in asked))


@attrs.frozen
class Model(Component):
    """Says how good a phasing is."""

    kind: ClassVar[str]
    """The evidence that it weighs: "reads", "population", "pedigree", "scaffold" or a plugin's own."""
    needs: ClassVar[tuple[type, ...]]
    uses: ClassVar[tuple[type, ...]] = ()
    """Evidence that it uses where given, such as Panel or GeneticMap. Other evidence is not even read."""
    takes_contacts: ClassVar[bool] = False
    """It allows for Hi-C and Pore-C, whose molecules are then not cut where their parts lie far apart."""
    priority: ClassVar[int | None] = None
    """The highest is its kind's default for solvers that take any model."""

    @abstractmethod
    def fit(self, problem: Problem, context: Context) -> FittedModel:
        """Estimate the parameters. The same problem and seed give the same fit."""

    def splitting(self, sample_count: int) -> Splitting | None:
        """How long contigs may be cut up, for solvers that leave this to their models."""
        return None


@attrs.frozen
class Solver(Component):
    """Finds good haplotypes under a model."""

    models: ClassVar[tuple[str, ...]] = ()
    """The names of the models that it takes, the default first."""
    takes_any_models: ClassVar[bool] = False
    """It takes one model, any model, for each kind of evidence given."""
    takes_packs: ClassVar[bool] = False
    """Many small contigs may come as one problem, end to end. It joins only sites that fragments link."""
    needs: ClassVar[tuple[type, ...]] = ()
    """Evidence that it needs beyond what its models need."""
    uses: ClassVar[tuple[type, ...]] = ()
    """Evidence that it uses where given, beyond what its models use."""
    gives: ClassVar[tuple[type, ...]] = ()
    """Extra results that call for a writer of their own."""
    exact: ClassVar[bool] = False
    """No phasing has a better score."""
    keeps_genotypes: ClassVar[bool] = True
    """Given genotypes, its haplotypes add up to them, unless `context.correct_genotypes`."""
    priority: ClassVar[int | None] = None
    """Only solvers with one can run unasked. The highest wins among those that use the most evidence."""

    @abstractmethod
    def solve(self, problem: Problem, models: Sequence[Model], context: Context) -> Phasing:
        """Phase one region. The models are not yet fitted."""

    def splitting(self, sample_count: int, models: Sequence[Model]) -> Splitting | None:
        """How long contigs may be cut up. With None, a chunk is a whole contig.

        By default, the smallest chunks and the longest overlap that any of the models asks for.
        """
        return finest(filter(None, (model.splitting(sample_count) for model in models)))

    def sparse_splitting(self, sample_count: int, listed_share: float) -> Splitting | None:
        """With a Splitting from here, `solve` gets SparseGenotypes in place of Genotypes.

        `listed_share` of the input's calls are not all REF. Only a run with no evidence but a map asks.
        """
        return None


def takes_sparse(solver: Solver) -> bool:
    """A subclass that has only its own `solve` was written for dense genotypes."""
    members = (vars(each) for each in type(solver).__mro__ if each is not Solver)
    return "sparse_splitting" in next((x for x in members if "solve" in x or "sparse_splitting" in x), {})


@attrs.frozen
class Scorer(Component):
    """Measures a phasing, against a truth or the evidence."""

    needs: ClassVar[tuple[type, ...]] = ()
    needs_truth: ClassVar[bool] = False

    @abstractmethod
    def measure(self, problem: Problem, result: Phasing, truth: Phasing | None) -> Any:
        """Tally one contig. The truth is in the problem's sites and samples, MISSING where it has none."""

    def summarise(self, tallies: Sequence[Any]) -> dict[str, Any]:
        """Turn the contigs' tallies into named figures. By default, dicts of counts are added."""
        total: Counter[str] = Counter()
        for tally in tallies:
            total.update(tally)
        return dict(total)


@attrs.frozen
class Writer(Component):
    """Writes a phasing."""

    suffixes: ClassVar[tuple[str, ...]]
    takes: ClassVar[type | None] = None
    """The extra result that it writes, if it is made for one."""

    @abstractmethod
    def write(self, path: Path, results: Iterable[tuple[Problem, Phasing]], context: Context) -> None:
        """Write consecutive regions, whose phase set labels hold across the regions of a contig.

        `path` is in a scratch folder. On success, every file there moves to the output's folder.
        """

    def write_part(self, part: Part, context: Context) -> tuple[bytes | memoryview, Collection[Hashable]]:
        """The bytes for every record of a part, and any small notes for `join_parts`.

        A writer that has this and `join_parts` writes an indexed input on all threads and workers at once.
        """
        raise NotImplementedError

    def join_parts(
        self, path: Path, files: Sequence[Path], notes: Set[Hashable], source: IndexedInput, context: Context
    ) -> int:
        """Make the output from files of the parts' bytes, in order. Returns how many records it has."""
        raise NotImplementedError


def writes_parts(writer: Writer) -> bool:
    return type(writer).write_part is not Writer.write_part


@attrs.frozen
class Simulator(Component):
    """Makes a problem with its truth."""

    @abstractmethod
    def simulate(self, context: Context) -> tuple[Problem, Phasing]:
        """The same seed gives the same problem."""

    def save(self, folder: Path, context: Context) -> None:
        """Simulate, and write files that `hapcore phase` and `hapcore score` read.

        This serves the core's evidence types. Override it for your own.
        """
        from hapcore.simulation.saving import save_simulation

        save_simulation(folder, *self.simulate(context), context)
