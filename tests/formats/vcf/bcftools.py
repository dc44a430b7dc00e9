"""Runs the bcftools that pysam carries, in a process of its own, since it takes over the standard streams."""

import subprocess
import sys

_PROGRAM = """
import sys, pysam.bcftools
print(getattr(pysam.bcftools, sys.argv[1])(*sys.argv[2:], catch_stdout="-o" not in sys.argv) or "", end="")
"""


def bcftools(*arguments):
    return subprocess.check_output([sys.executable, "-c", _PROGRAM, *map(str, arguments)], text=True)
