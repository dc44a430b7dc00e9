"""Tells alleles from what else gets typed into their cells, such as `fail` or `4?`."""

import functools
import re
from collections.abc import Sequence

from hapcore.runtime.formulas import as_typed
from hapcore.runtime.table import plain_name

_REMARK = re.compile(
    r"fail\w*|no(call|data|amp|result|peak|signal|dna|sample)\w*|not(done|typed|tested|called|available)\w*"
    r"|miss(ing)?|unk(nown)?|un(det\w*|called|typed|clear|sure)|err(or)?|invalid|bad|blank|empty|ambig\w*"
    r"|redo|repeat|re(run|test)|pending|tbd|n[acdnrt]|ol|xx+|true|false"
)
_NUMBER = re.compile(r"\d+([.,]\d+)?")
_ALLELE_CODE = re.compile(r"[\w-]*\*\d[\w:.+]*|\d+(:\d+)+[A-Z]?")
"""As for HLA and star alleles: A*02:01, 02:01N and *4."""
_PAIRS = ({"X", "Y"}, {"I", "D"}, {"A", "B"}, {"+", "-"})
_BASES = re.compile(r"[ACGTN]+")
_NAME = re.compile(r"\*?[\w(][\w()*:.>+'-]*(?<![*.:>])")
"""Any word may name an allele, as wt, Fast and Rsa+ do."""
_NOTATION = re.compile(
    r"""[-+*] | [-+][ACGT]+ | [A-Z]                 # + and -, a spanning deletion, -AT, I and D, X and Y
    | <[^<>\s]+> | [A-Z]*([][])\S+\1[A-Z]* | \.[ACGTN]+ | [ACGTN]+\.    # VCF's symbols and breakends
    | [A-Z]{1,3}\d+[A-Z]? | \d+[A-DR]               # A1, e4, 2a and 7R
    | (\S*\d)?(del|ins|dup|inv)[ACGT\d]* | deletion | insertion | wt | ref | alt | [\[(][ACGT]+[\])]\d+
    | (?-i:[ACGTNRYKMSWBDHV]+)                      # IUPAC letters
    """,
    re.VERBOSE | re.IGNORECASE,
)


def stray(alleles: Sequence[str]) -> str | None:
    """The first of a marker's spellings that is no allele."""
    kinds = list(map(_kind, alleles))
    if "remark" in kinds:
        return alleles[kinds.index("remark")]
    # Where the others follow a known scheme, a word is a remark or a slip of the finger.
    has_scheme = "number" in kinds or "bases" in kinds
    if "name" in kinds and (has_scheme or any(pair <= set(alleles) for pair in _PAIRS)):
        return alleles[kinds.index("name")]
    if "N" in alleles and has_scheme:
        return "N"
    if "letter" in kinds and kinds.count("number") > 1:
        return alleles[kinds.index("letter")]
    return None


def are_bases(spellings: set[str]) -> bool:
    """Whether these are a file of bases, in which N is no call."""
    return all(_BASES.fullmatch(spelling) for spelling in spellings - {"-", "0"})


@functools.lru_cache(maxsize=4096)
def _kind(spelling: str) -> str:
    if _NUMBER.fullmatch(spelling) or _ALLELE_CODE.fullmatch(spelling):
        return "number"
    if len(spelling) == 1 and spelling.isalpha() and spelling not in "ACGT":
        return "letter"
    if as_typed(spelling) != spelling:
        return "notation"  # The apostrophe says that it is meant.
    if _REMARK.fullmatch(plain_name(spelling)):
        return "remark"
    if _BASES.fullmatch(spelling):
        return "bases"
    if _NOTATION.fullmatch(spelling):
        return "notation"
    return "name" if _NAME.fullmatch(spelling) else "remark"
