"""Converts to and from BCF with the bcftools that pysam carries."""

import subprocess
import sys

from hapcore.runtime.errors import InputError

# pysam's VariantFile can drop END, and its bcftools takes over the process's standard streams.
_PROGRAM = """
import sys, pysam.bcftools
try:
    print(getattr(pysam.bcftools, sys.argv[1])(*sys.argv[2:], catch_stdout="-o" not in sys.argv) or "")
except pysam.SamtoolsError as error:
    sys.exit(error.value.partition("stderr=")[2])
"""


def bcftools(failure: str, *arguments: str) -> str:
    """Run a command whose paths are absolute, so that htslib takes none for a URL. Returns what it prints."""
    command = [sys.executable, "-P", "-c", _PROGRAM, *arguments]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise InputError(f"{failure}: {' '.join(done.stderr.strip().splitlines()[-3:])}")
    return done.stdout
