"""Matches the samples and contigs of each further call set with INPUT's, and indexes all their records."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hapcore.contracts.builds import compare_lengths
from hapcore.contracts.context import Context
from hapcore.contracts.indexed import IndexedInput
from hapcore.data.contigs import pair_contigs
from hapcore.pipeline.call_sets import POSITION, CallSet, CallSets
from hapcore.runtime.errors import InputError, listing


def interleave(
    main: IndexedInput, others: Sequence[tuple[Path, IndexedInput]], index: Path, context: Context
) -> CallSets:
    files = [CallSet(main, {name: name for name in main.contigs}, {name: name for name in main.samples})]
    lengths = dict.fromkeys(main.contigs, 0) | dict(main.contig_lengths)
    for path, source in others:
        files.append(
            CallSet(
                source,
                _match_contigs(path, source, lengths, context),
                _match_samples(path, source, main, context),
            )
        )
        lengths = {
            name: source.contig_lengths.get(own, 0) for name, own in files[-1].contigs.items()
        } | lengths
    contigs, count = {}, 0
    with index.open("wb") as stream:
        for contig in dict.fromkeys(name for file in files for name in file.contigs):
            parts = [
                np.column_stack([file.source.positions(own), np.full(len(own), number), own])
                for number, file in enumerate(files)
                if contig in file.contigs and (own := file.source.contigs[file.contigs[contig]])
            ]
            rows = np.concatenate([np.zeros((0, 3), np.int64), *parts])
            stream.write(rows[np.argsort(rows[:, POSITION], kind="stable")].tobytes())
            contigs[contig], count = range(count, count + len(rows)), count + len(rows)
    return CallSets(
        samples=main.samples,
        contigs=contigs,
        contig_lengths=lengths,
        sexes=main.sexes,
        has_phase=any(file.source.has_phase for file in files),
        ploidies=sorted({ploidy for file in files for ploidy in file.source.ploidies}),
        files=files,
        index=index,
    )


def _match_contigs(
    path: Path, source: IndexedInput, lengths: Mapping[str, int], context: Context
) -> dict[str, str]:
    """A contig that no earlier file has keeps its name."""
    ours = pair_contigs(source.contigs, {*source.contigs, *source.contig_lengths}, lengths)
    names = {ours.get(name, name): name for name in source.contigs}
    if twice := [name for name in source.contigs if name not in names.values()]:
        raise InputError(f"{path}: it has contig {listing(twice)} under two names. Spell them alike.")
    if source.contigs and lengths and not ours:
        context.warn(
            f"{path} shares no contig with INPUT, so they are not phased together: it has "
            f"{listing(source.contigs)}, and INPUT {listing(lengths)}."
        )
    stated = {name: length for name, own in names.items() if (length := source.contig_lengths.get(own))}
    compare_lengths(path, stated, "INPUT", {name: size for name, size in lengths.items() if size}, context)
    return names


def _match_samples(path: Path, source: IndexedInput, main: IndexedInput, context: Context) -> dict[str, str]:
    theirs = set(source.samples)
    if shared := {name: name for name in main.samples if name in theirs}:
        if others := [name for name in source.samples if name not in shared]:
            context.warn(f"{path}: INPUT lacks {listing(others)}, whose calls pass through as they are.")
        return shared
    if len(theirs) == len(main.samples) == 1:
        context.warn(
            f"{path} names its sample {source.samples[0]}; its calls are taken as those of {main.samples[0]}."
        )
        return {main.samples[0]: source.samples[0]}
    raise InputError(
        f"{path}: no sample in common. It has {listing(source.samples)}, and INPUT has "
        f"{listing(main.samples)}. Rename them with `bcftools reheader -s`."
    )
