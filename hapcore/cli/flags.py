"""What click lacks: several files after one flag, and a warning when a flag's value is replaced."""

import re
from collections import Counter
from pathlib import Path

import click

from hapcore.runtime.errors import InputError, listing
from hapcore.runtime.host import log

OWNS_PROCESS = "owns the process"
"""The context's object when the command is the program, and is not called from another."""
_TAKE_SEVERAL_FILES = ("--reads", "--panel", "--map", "--scaffold", "--evidence")
_SITE = re.compile(r"[^/]{1,99}:[\d,]{1,13}(:[^/]{1,99})?")
_ONLY_EVIDENCE = (".bam", ".cram", ".sam", ".fragments", ".frags", ".map", ".gmap")


def with_a_flag_for_each_file(command: click.Command, words: list[str]) -> list[str]:
    """The words with `--reads a b`, which a shell makes of `--reads *.bam`, as `--reads a --reads b`."""
    options = {flag: each for each in command.params if isinstance(each, click.Option) for flag in each.opts}
    uses: Counter[click.Option] = Counter()
    trailing: dict[int, tuple[str, str]] = {}
    """The place of each word that follows a file, with the flag and that flag's own file."""
    run: tuple[str, str] | None = None
    has_argument, place = False, 0
    while place < len(words) and words[place] != "--":
        word = words[place]
        if word.startswith("-") and word != "-":
            flag, value = word.partition("=")[::2] if word.startswith("--") else (word[:2], word[2:])
            if (option := options.get(flag)) and not option.is_flag:
                uses[option] += 1
                place += word == flag
                value = "".join(words[place : place + 1]) if word == flag else value
                place += option.nargs - 1
                if option.nargs > 1 and not options.keys().isdisjoint(words[place : place + 1]):
                    raise InputError(
                        f"{flag} takes {option.metavar}, but {words[place]} follows its first file."
                    )
            run = (flag, value) if option and flag in _TAKE_SEVERAL_FILES else None
        elif run and not (_SITE.fullmatch(word) and not Path(word).exists()):
            trailing[place] = run
        else:
            has_argument |= not _SITE.fullmatch(word)
        place += 1
    for option, count in uses.items():
        if count > 1 and not option.multiple:
            log.warning("%s takes one value, and was given %d. The last is used.", option.opts[-1], count)
    if not has_argument and place == len(words):
        trailing.pop(_argument_among(trailing, words), None)
    return [
        x for at, word in enumerate(words) for x in ((trailing[at][0], word) if at in trailing else (word,))
    ]


def _argument_among(trailing: dict[int, tuple[str, str]], words: list[str]) -> int:
    """The place of the command's own argument, as in `--reads a.bam calls.vcf`, or -1 if it has none."""
    able = [at for at in trailing if not words[at].lower().removesuffix(".gz").endswith(_ONLY_EVIDENCE)]
    if len(able) > 1:
        unlike = [at for at in able if _kind(words[at]) != _kind(trailing[at][1])]
        if len(unlike) != 1:
            raise InputError(
                f"cannot tell which of {listing(words[at] for at in able)} is the file to work on. "
                "Name it before the flags, or repeat a flag for each of its files."
            )
        return unlike[0]
    return able[0] if able else -1


def _kind(name: str) -> str:
    return Path(name.lower().removesuffix(".gz")).suffix
