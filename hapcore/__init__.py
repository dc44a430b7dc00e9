"""Haplotype phasing from any evidence, with methods as plugins. What is exported here is the public API."""

from hapcore.api import (
    compile,
    impute,
    load_phasing,
    pack_panel,
    pairs,
    phase,
    score,
    score_phasing,
    simulate,
    solve,
    stats,
)
from hapcore.contracts.components import Model, Reader, Scorer, Simulator, Solver, Splitting, Survey, Writer
from hapcore.contracts.context import Context
from hapcore.contracts.fitted import FittedModel, LocalView, swap_haplotypes
from hapcore.contracts.hooks import hookimpl
from hapcore.contracts.indexed import IndexedInput, Part
from hapcore.contracts.options import option
from hapcore.data.arrays import Array
from hapcore.data.fields import CallField, SiteField
from hapcore.data.fragments import Fragments
from hapcore.data.imputation import Dosages, GenotypeLikelihoods, PackedPanel
from hapcore.data.phasing import BY_PARENT, UNPHASED, WHOLE_CONTIG, Confidence, Phasing, Table
from hapcore.data.problem import ABSENT, MISSING, GeneticMap, Genotypes, Panel, Pedigree, Problem, Sites
from hapcore.data.scaffold import ScaffoldPhase
from hapcore.data.site_pairs import SitePairs
from hapcore.data.sparse import SparseGenotypes
from hapcore.pipeline.summary import Summary
from hapcore.runtime.errors import InputError
from hapcore.runtime.kernels import kernel
from hapcore.runtime.table import Row, TextTable, read_table

__all__ = [
    "ABSENT",
    "BY_PARENT",
    "MISSING",
    "UNPHASED",
    "WHOLE_CONTIG",
    "Array",
    "CallField",
    "Confidence",
    "Context",
    "Dosages",
    "FittedModel",
    "Fragments",
    "GeneticMap",
    "GenotypeLikelihoods",
    "Genotypes",
    "IndexedInput",
    "InputError",
    "LocalView",
    "Model",
    "PackedPanel",
    "Panel",
    "Part",
    "Pedigree",
    "Phasing",
    "Problem",
    "Reader",
    "Row",
    "ScaffoldPhase",
    "Scorer",
    "Simulator",
    "SiteField",
    "SitePairs",
    "Sites",
    "Solver",
    "SparseGenotypes",
    "Splitting",
    "Summary",
    "Survey",
    "Table",
    "TextTable",
    "Writer",
    "compile",
    "hookimpl",
    "impute",
    "kernel",
    "load_phasing",
    "option",
    "pack_panel",
    "pairs",
    "phase",
    "read_table",
    "score",
    "score_phasing",
    "simulate",
    "solve",
    "stats",
    "swap_haplotypes",
]
