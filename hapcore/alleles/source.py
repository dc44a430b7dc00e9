"""One region's calls from an alignment file: learn the errors from some reads, then realign them all."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from hapcore.alleles.caller import Caller
from hapcore.alleles.consensus import Consensus, restore_bases
from hapcore.alleles.contigs import match_contigs, without_excerpts
from hapcore.alleles.filters import ReadFilter
from hapcore.alleles.junctions import Junctions
from hapcore.alleles.layout import Layout
from hapcore.alleles.ligations import are_ligated
from hapcore.alleles.lone_snvs import windows_of
from hapcore.alleles.molecules import CALL, join_molecules, merge_calls, to_fragments
from hapcore.alleles.pileup import Pileup
from hapcore.alleles.profile import Profile, count_errors, learn, no_counts
from hapcore.alleles.ref_check import RefCheck, disagreeing, extent
from hapcore.alleles.rules import ReadRules
from hapcore.alleles.samples import Owners, check_guesses, match_samples, only_sample
from hapcore.alleles.structural_sites import count_unreadable, stated_sites, structural_sites
from hapcore.alleles.variants import LONGEST_SLIDE
from hapcore.contracts.builds import compare_lengths
from hapcore.contracts.components import Survey
from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.call_sets import call_set_numbers
from hapcore.data.fragments import Fragments
from hapcore.data.imputation import PackedPanel
from hapcore.data.packs import Pack
from hapcore.data.problem import MISSING, Genotypes, Problem
from hapcore.formats.bam.cram import CramFile
from hapcore.formats.bam.files import BamFile, open_alignments
from hapcore.formats.bam.index import Wanted, runs_over
from hapcore.formats.bam.records import Batch
from hapcore.formats.fasta import Stretch, open_reference
from hapcore.formats.record_calls import warn_of_no_reads
from hapcore.runtime.errors import InputError

_TRAINING_BASES = 6_000_000


def open_source(options: ReadRules, path: Path, survey: Survey, context: Context) -> "ReadSource":
    folder = survey.folder.absolute()
    reference = open_reference(context.reference, folder, context) if context.reference else None
    file = open_alignments(path, reference, folder, context)
    if options.ignore_read_groups:
        owners = only_sample(path, survey)
    else:
        owners = match_samples(path, file.header, survey, context)
    contigs, check = match_contigs(path, file.header, survey, context), None
    lengths = {ours: file.header.contigs[name] for ours, name in contigs.items()}
    compare_lengths(path, lengths, "the variants' header", survey.contig_lengths, context)
    if reference:
        check = RefCheck(reference, survey.match_contigs(reference.rows), folder)
        whole = without_excerpts(check.lengths(), lengths, survey.contig_lengths)
        compare_lengths(path, lengths, reference.path, whole, context)
    else:
        context.note("No --reference, so the reads' alleles are called less accurately.")
    samples = tuple(survey.samples[number] for number in owners.samples())
    return ReadSource(
        options, path, file, check, owners, samples, contigs, finds_contacts=survey.takes_contacts
    )


@attrs.frozen(eq=False)
class ReadSource:
    takes_packs: ClassVar[bool] = True
    goes_by_position: ClassVar[bool] = True
    options: ReadRules
    path: Path
    file: BamFile | CramFile
    check: RefCheck | None
    owners: Owners
    samples: tuple[str, ...]
    """Those that it has reads for."""
    contigs: dict[str, str]
    """The file's name for each of the variants' contigs that it has."""
    earlier: tuple["ReadSource", ...] = ()
    """The files before this one, which count the records that they share with it."""
    finds_contacts: bool = False

    @staticmethod
    def combine(sources: Sequence["ReadSource"], survey: Survey, context: Context) -> list["ReadSource"]:
        """The checks that need all the files."""
        check_guesses([(source.path, source.owners) for source in sources], survey.samples, context)
        covered = {name for source in sources for name in source.samples}
        warn_of_no_reads([name for name in survey.samples if name not in covered], "alignment", context)
        return [
            attrs.evolve(source, check=sources[0].check, earlier=tuple(sources[:number]))
            for number, source in enumerate(sources)
        ]

    def __call__(self, problem: Problem, context: Context) -> Fragments:
        if problem.get(Genotypes) is None:
            raise InputError(f"{self.path}: aligned reads need genotypes to phase. Give a VCF as the input.")
        if panel := problem.get(PackedPanel):  # Any sample may have either allele of a panel's site.
            candidates = np.where(
                panel.present[:, None, None], np.array([0, 1], np.int8), problem[Genotypes].calls
            )
            problem = problem.with_evidence(Genotypes(candidates))
        calls = self.calls(problem, context)
        if is_ligated := self.finds_contacts and not problem.get(Pack) and self._are_ligated(calls):
            context.note(
                f"{self.path} is taken as Hi-C or Pore-C, so a molecule's parts may lie at any distance."
            )
        calls, molecules = join_molecules(calls, self.options.max_gap, is_ligated)
        kept = calls["log_odds"] != 0
        context.count_at(
            "fragment calls skipped: mates disagree", problem.sites.positions[calls["site"][~kept]]
        )
        library = len(self.earlier) if is_ligated else None
        return to_fragments(calls.compress(kept), molecules[kept], problem[Genotypes].calls, library)

    def calls(self, problem: Problem, context: Context, is_tagging: bool = False) -> Array:
        """A CALL for each alignment at each heterozygous site of its sample that it tells anything about."""
        samples, layout = self.owners.samples(), Layout.of(problem, self.file.header, self.contigs)
        wanted = self._wanted(problem, layout)
        if not (streams := self.file.streams(list(wanted.values()))):
            return np.zeros(0, CALL)
        reads = ReadFilter(self.options.min_mapq, self.owners, is_tagging)
        work = [reads.usable(layout.placed(stream), context) for stream in streams]
        if (panel := problem.get(PackedPanel)) and not self.check:
            pileup = Pileup(problem.sites, panel.frequencies(), self.owners, self.options.barcodes)
            piled = pileup.calls(list(itertools.chain(*context.map(pileup.read, work))), self.path)
            reads.warn_if_all_ambiguous(self.path, problem.sites.contig, context)
            return merge_calls([piled], self.options.max_depth, context)
        sites, genotypes, is_carried = layout.sites, problem[Genotypes].calls, self._carried(problem)
        if len(layout.contigs) > 1:  # As when it is alone, a contig with no reads needs no reference.
            read = [lane for lane, each in wanted.items() if len(runs_over(self.file.index, [each]))]
            is_carried &= np.isin(layout.lanes_of(sites.positions), read)
            genotypes = np.where(is_carried[:, None, None], genotypes, MISSING)
        carried = np.flatnonzero(is_carried)
        own = sites.take(carried)
        if self.check:
            stretch = layout.stretch(self.check, own)
            masked = np.zeros(len(stretch.letters), bool)
            wrong = carried[disagreeing(own, stretch)]
        else:
            wrong = carried[:0]
            again = layout.placed(itertools.chain(*self.file.streams(list(wanted.values()))))
            again = attrs.evolve(reads, counting=False).usable(again, context)
            consensus = Consensus.of(again, *extent(own, LONGEST_SLIDE))
            consensus.check(self.path, own, layout.locus, context)
            stretch, masked = consensus.with_ref_alleles(own), consensus.is_narrow
        calls = {sample: genotypes[:, sample] for sample in samples}
        structural = [] if panel else structural_sites(problem, sites, calls, stretch)
        # Callers of structural variants are often a base off, which a junction does not mind.
        if self.check and len(unusable := np.setdiff1d(wrong, stated_sites(problem))):
            self.check.judge(problem, context)
            self._count_records(unusable, problem, context)
            structural = [each for each in structural if each.site not in unusable]
        if not (panel or self.earlier):
            count_unreadable(problem, calls, structural, context)
        inexact = [*wrong.tolist(), *(each.site for each in structural if each.blur)]
        windows = windows_of(sites, _by_call_set(problem, calls, inexact), stretch, masked, panel is not None)
        profile = _train(work, self.file.streams_held, stretch, masked, context)
        caller = Caller(self.options, self.owners, stretch, windows, Junctions(structural, stretch), profile)
        parts = context.map(lambda stream: caller.read(stream, context), work, f"reading {self.path.name}")
        reads.warn_if_all_ambiguous(self.path, next(iter(wanted.values()))[0], context)
        found = merge_calls(parts, self.options.max_depth, context)
        if structural and self._are_ligated(
            found
        ):  # Each ligation is a clip, which would pass for a junction.
            is_structural = np.isin(found["site"], [each.site for each in structural])
            unused = problem.sites.positions[found["site"][is_structural]]
            context.count_at("fragment calls skipped: Hi-C or Pore-C at a structural variant", unused)
            return found.compress(~is_structural)
        return found

    def _are_ligated(self, calls: Array) -> bool:
        return are_ligated(calls) if self.options.ligated is None else self.options.ligated

    def _wanted(self, problem: Problem, layout: Layout) -> dict[int, Wanted]:
        heterozygous = problem[Genotypes].heterozygous()[:, self.owners.samples()]
        return layout.wanted(np.flatnonzero(heterozygous.any(axis=1)))

    def _has_reads(self, problem: Problem) -> bool:
        wanted = self._wanted(problem, Layout.of(problem, self.file.header, self.contigs))
        return len(runs_over(self.file.index, list(wanted.values()))) > 0

    def _carried(self, problem: Problem) -> Array:
        return np.asarray((problem[Genotypes].calls[:, self.owners.samples()] > 0).any(axis=(1, 2)))

    def _count_records(self, wrong: Array, problem: Problem, context: Context) -> None:
        for other in self.earlier:
            if len(wrong) and (shared := other._carried(problem)[wrong]).any() and other._has_reads(problem):
                wrong = wrong[~shared]
        context.count_at("records skipped: REF disagrees with the reference", problem.sites.positions[wrong])


def _by_call_set(problem: Problem, calls: dict[int, Array], left_out: list[int]) -> list[tuple[int, Array]]:
    """Each sample's (sites, ploidy) calls, once for each call set, with the other sites MISSING."""
    numbers = call_set_numbers(problem)
    sets = np.unique(numbers).tolist()
    numbers[left_out] = -1
    return [
        (sample, np.where(numbers[:, None] == number, pairs, np.int8(MISSING)))
        for sample, pairs in calls.items()
        for number in sets
    ]


def _train(
    streams: list[Iterator[Batch]], most: int, stretch: Stretch, masked: Array, context: Context
) -> Profile:
    """Learn from the first batch of a few streams, which are left as they were."""

    def count(number: int) -> Profile:
        batch = next(streams[number], None)
        if batch is None:
            return no_counts()
        streams[number] = itertools.chain([batch], streams[number])
        restore_bases(batch, stretch)
        step = 1 + int(batch.records["length"].sum()) * len(spread) // _TRAINING_BASES
        return count_errors(batch.keep(np.arange(len(batch.records)) % step == 0), stretch, masked)

    spread = {len(streams) * step // most for step in range(most)}
    return learn(context.map(count, sorted(spread)))
