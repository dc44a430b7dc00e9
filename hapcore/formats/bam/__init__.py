"""BAM, CRAM and SAM, as streams of decoded records."""

import re

SAM_RECORD = re.compile(rb"^[^@\t\n][^\t\n]*\t\d+\t[^\t\n]+\t\d+\t\d+\t(?:\*\t|\d+[MIDNSHP=X])", re.MULTILINE)
"""The first six fields of an alignment."""
