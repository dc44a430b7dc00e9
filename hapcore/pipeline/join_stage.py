"""The tasks that link neighbouring chunks, settle which old phase stays, and name the phase sets."""

import itertools
from collections.abc import Set

import attrs
import numpy as np

from hapcore.contracts.context import Context
from hapcore.data.arrays import Array
from hapcore.data.phasing import UNPHASED, take_sites
from hapcore.data.polyploid import with_polyploid_calls
from hapcore.data.problem import MISSING, is_heterozygous
from hapcore.pipeline.bridging import END
from hapcore.pipeline.chunks import Chunk
from hapcore.pipeline.contact_join import ContactJoin
from hapcore.pipeline.contacts import CONTACT, tally_contacts
from hapcore.pipeline.job import Job
from hapcore.pipeline.joining import LINK, find_links
from hapcore.pipeline.keeping import OLD_SET, Keeping, OldCalls, added_by_key
from hapcore.pipeline.naming import ContigSets
from hapcore.pipeline.state import Run
from hapcore.pipeline.store import SolvedChunk
from hapcore.pipeline.summary import Totals


def link_chunks(job: Job, pair: tuple[Chunk, Chunk], run: Run) -> None:
    left, right = map(job.solved, pair)
    job.leave(pair[1].own, "links", find_links(left, right, pair[1]))


def count_contacts(job: Job, chunks: list[Chunk], run: Run) -> None:
    """Of the last of a contig's chunks that have ligated molecules, with those before it."""
    *others, last = chunks
    earlier = ((chunk.own.start, job.pick_up(chunk.own, "pieces")) for chunk in reversed(others))
    job.leave(last.own, "contacts", tally_contacts(job.pick_up(last.own, "pieces"), earlier))


def old_calls(job: Job, chunk: Chunk, batch: range, solved: SolvedChunk) -> OldCalls:
    is_solved = np.zeros(len(batch), bool)
    is_solved[solved.records[solved.rows(batch)] - batch.start] = True
    inside = job.regions.contain(chunk.contig, job.source.positions(batch)) | (chunk.pack is not None)
    old = job.source.read_phase(chunk.contig, batch, job.samples) if job.source.has_phase else None
    for ploidy in job.polyploid if old else ():
        calls = np.full((len(batch), len(job.samples), ploidy), MISSING, np.int8)
        records = np.flatnonzero(is_solved) + batch.start
        calls[is_solved] = job.source.read_polyploid(chunk.contig, records, job.samples, ploidy)
        old = old and attrs.evolve(old, haplotypes=with_polyploid_calls(old.haplotypes, calls))
    return OldCalls.of(old, len(job.samples), inside, is_solved)


def tally_old_phase(job: Job, chunk: Chunk, run: Run) -> None:
    solved = job.solved(chunk)

    def tally(batch: range) -> Array:
        own, rephased = solved.cut(batch), np.zeros((len(batch), len(job.samples)), bool)
        phasing = own.dense()
        rephased[own.records - batch.start] = is_heterozygous(phasing.haplotypes) & (
            phasing.phase_sets != UNPHASED
        )
        return old_calls(job, chunk, batch, solved).tally(rephased)

    tallies = run.context.map(tally, job.source.batches(chunk.own))
    job.leave(chunk.own, "old", added_by_key(np.concatenate(tallies)))


def name_sets(job: Job, names_every_set: bool, ligated: Set[Chunk], chunks: list[Chunk], run: Run) -> Totals:
    """Along each contig, carry names and turns from chunk to chunk."""
    totals = Totals.of(len(job.samples))
    for contig, group in itertools.groupby(chunks, lambda chunk: chunk.contig):
        on_contig = list(group)
        keeping = _keeping(job, on_contig, run.context)
        in_use = [(key >> 32, key & 0xFFFFFFFF) for key in keeping.names_in_use.tolist()]
        sets = ContigSets(set(in_use))
        solved, has_contacts = [chunk for chunk in on_contig if chunk.seen], not ligated.isdisjoint(on_contig)
        for place, chunk in enumerate(solved):
            links = job.pick_up(chunk.own, "links") if place else np.zeros(0, LINK)
            ends = job.pick_up(chunk.own, "ends") if job.scaffold else (np.zeros(0, END),) * 2
            followed = sets.add(job.pick_up(chunk.own, "sets"), links, ends)
            job.leave(chunk.own, "overlapped" if has_contacts else "followed", followed)
        if has_contacts:
            _join_by_contacts(job, solved, ligated, sets)
        names = sets.contig_wide_names(len(job.samples), names_every_set, (x for x, _ in in_use))
        job.leave(job.source.contigs[contig], "contig", (keeping, names))
        totals.add(sets.merged())
    return totals


def _join_by_contacts(job: Job, chunks: list[Chunk], ligated: Set[Chunk], sets: ContigSets) -> None:
    own_sets, followed = (
        [job.pick_up(chunk.own, what) for chunk in chunks] for what in ("sets", "overlapped")
    )
    contacts = [
        job.pick_up(chunk.own, "contacts") if chunk in ligated else np.zeros(0, CONTACT) for chunk in chunks
    ]
    for own in contacts:
        own["left_chunk"] = np.searchsorted([chunk.own.start for chunk in chunks], own["left_chunk"])
    samples = np.unique(np.concatenate(contacts)["sample"]).tolist()
    joins = {sample: ContactJoin(sample, own_sets, followed, contacts) for sample in samples}
    for sample, join in joins.items():
        sets.rename(sample, join.renamed())
    for place, (chunk, links) in enumerate(zip(chunks, followed, strict=True)):
        solved = job.solved(chunk)
        phasing, records = take_sites(solved.phasing, rows := solved.rows(chunk.own)), solved.records[rows]
        anew = [join.links(place, phasing, records) for join in joins.values()]
        job.leave(chunk.own, "followed", np.concatenate([links[~np.isin(links["sample"], samples)], *anew]))


def _keeping(job: Job, chunks: list[Chunk], context: Context) -> Keeping:
    old, has_new_phase = np.zeros(0, OLD_SET), np.zeros(len(job.samples), bool)
    for chunk in chunks if job.source.has_phase else ():
        old = added_by_key(np.concatenate([old, job.pick_up(chunk.own, "old")]))
        if chunk.seen:
            new = job.pick_up(chunk.own, "sets")
            has_new_phase[new["sample"][new["label"] != UNPHASED]] = True
    keeping, kept, lost = Keeping.decide(old, has_new_phase)
    context.count("calls left with their old phase: this run has none for their set", kept)
    context.count("calls that lost their old phase: their set was phased anew without them", lost)
    return keeping
