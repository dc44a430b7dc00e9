"""The `hapcore` command."""

import errno
import gc
import importlib
import logging
import os
import signal
import sys
from typing import Any

import click

from hapcore.cli.flags import OWNS_PROCESS, with_a_flag_for_each_file
from hapcore.runtime.errors import InputError

COMMANDS = {
    "phase": "phase:phase",
    "impute": "impute:impute",
    "pack-panel": "impute:pack_panel",
    "score": "score:score",
    "stats": "stats:stats",
    "pairs": "pairs:pairs",
    "list": "listing:list_components",
    "simulate": "simulate:simulate",
    "haplotag": "haplotag:haplotag",
    "report": "report:report",
    "bench": "bench:bench",
    "new-plugin": "new_plugin:new_plugin",
    "check": "check:check",
    "compile": "compile:compile_kernels",
}
"""Each command's module in this package, and its function. Only the one that runs is imported."""


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module, _, function = COMMANDS[cmd_name].partition(":")
        command: click.Command = getattr(importlib.import_module(f"hapcore.cli.{module}"), function)
        return command if any(option.name == "debug" for option in command.params) else _debug_flag(command)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, words = super().resolve_command(ctx, args)
        return name, command, with_a_flag_for_each_file(command, words) if command else words

    def invoke(self, ctx: click.Context) -> Any:
        _log_to_standard_error()
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if ctx.meta.get("debug"):
                raise
            status, message = _explain(error)
            if message:
                click.echo(f"error: {message}", err=True)
            ctx.exit(status)


def _remember_debug(ctx: click.Context, _: click.Parameter, value: bool) -> None:
    ctx.meta["debug"] = ctx.meta.get("debug") or value


_debug_flag = click.option(
    "--debug", is_flag=True, expose_value=False, callback=_remember_debug, help="Show tracebacks."
)


def _explain(error: BaseException) -> tuple[int, str]:
    """The exit status and the message."""
    if isinstance(error, InputError):
        return 2, str(error)
    if isinstance(error, KeyboardInterrupt):
        return 128 + signal.SIGINT, "interrupted"
    if isinstance(error, BrokenPipeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python's last flush fails too.
        return 128 + signal.SIGPIPE, ""
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        return 2, f"{place}{error.strerror}." + " Free some disk space, and run it again." * is_full
    if isinstance(error, MemoryError):
        return 2, "out of memory. Smaller chunks need less: --set chunk.sites=N."
    return 1, f"{type(error).__name__}: {error}\nThis is a bug in hapcore or a plugin. --debug shows where."


class _Prefixed(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(
            f"{'warning' if record.levelno >= logging.WARNING else 'note'}: {record.getMessage()}", err=True
        )


def _log_to_standard_error() -> None:
    log = logging.getLogger("hapcore")
    log.handlers = [_Prefixed()]
    log.setLevel(logging.INFO)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="hapcore", prog_name="hapcore")
@_debug_flag
def cli() -> None:
    """Phase haplotypes from reads, cohorts, panels and pedigrees."""


def main() -> None:
    gc.set_threshold(100_000, 50, 50)  # Imports and sites make many objects and few cycles.
    sys.setswitchinterval(0.0005)  # A thread back from a kernel should not wait long for the interpreter.
    # A scheduler's polite kill should clean up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        cli(prog_name="hapcore", obj=OWNS_PROCESS)
    except SystemExit as stop:
        if stop.code == 128 + signal.SIGINT:
            os._exit(128 + signal.SIGINT)  # All is cleaned up, and a kernel's thread may run on for long.
        gc.freeze()  # Collecting numba's objects on the way out takes a fifth of a short run.
        raise
