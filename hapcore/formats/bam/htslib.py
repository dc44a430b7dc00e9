"""The C functions of the htslib inside pysam, for kernels to call.

pysam makes a Python object of each read and holds the GIL to do it, so threads would not help.
"""

import contextlib
import ctypes
import functools
from collections.abc import Iterator

import numpy as np
import pysam.libchtslib as libchtslib

ALIGNMENT = np.dtype(
    [
        ("pos", np.int64),
        ("tid", np.int32),
        ("bin", np.uint16),
        ("qual", np.uint8),
        ("l_extranul", np.uint8),
        ("flag", np.uint16),
        ("l_qname", np.uint16),
        ("n_cigar", np.uint32),
        ("l_qseq", np.int32),
        ("mtid", np.int32),
        ("mpos", np.int64),
        ("isize", np.int64),
        ("id", np.uint64),
        ("data", np.int64),
        ("l_data", np.int32),
    ],
    align=True,
)
"""The start of `bam1_t`, from sam.h."""


class HtsFile(ctypes.Structure):
    """The start of `htsFile`, from hts.h."""

    _fields_ = (
        ("flags", ctypes.c_uint32),
        ("lineno", ctypes.c_int64),
        ("line", ctypes.c_size_t * 3),
        ("names", ctypes.c_size_t * 2),
        ("cram", ctypes.c_ssize_t),
    )


# numba passes a pointer as an integer.
_POINTER, _INT, _LONG, _TEXT = ctypes.c_ssize_t, ctypes.c_int, ctypes.c_int64, ctypes.c_char_p
_SIGNATURES: dict[str, tuple[type | None, list[type]]] = {
    "hts_open": (_POINTER, [_TEXT, _TEXT]),
    "hts_close": (_INT, [_POINTER]),
    "hts_set_fai_filename": (_INT, [_POINTER, _TEXT]),
    "hts_opt_add": (_INT, [ctypes.POINTER(_POINTER), _TEXT]),
    "hts_opt_apply": (_INT, [_POINTER, _POINTER]),
    "hts_opt_free": (None, [_POINTER]),
    "sam_hdr_read": (_POINTER, [_POINTER]),
    "sam_hdr_destroy": (None, [_POINTER]),
    "sam_read1": (_INT, [_POINTER, _POINTER, _POINTER]),
    "cram_seek": (_INT, [_POINTER, _LONG, _INT]),
    "bam_init1": (_POINTER, []),
    "bam_destroy1": (None, [_POINTER]),
    "hts_idx_init": (_POINTER, [_INT, _INT, _LONG, _INT, _INT]),
    "hts_idx_push": (_INT, [_POINTER, _INT, _LONG, _LONG, _LONG, _INT]),
    "hts_idx_set_meta": (_INT, [_POINTER, ctypes.c_uint32, _TEXT, _INT]),
    "hts_idx_finish": (_INT, [_POINTER, _LONG]),
    "hts_idx_save_as": (_INT, [_POINTER, _TEXT, _TEXT, _INT]),
    "hts_idx_destroy": (None, [_POINTER]),
    "bcf_hdr_init": (_POINTER, [_TEXT]),
    "bcf_hdr_parse": (_INT, [_POINTER, _TEXT]),
    "bcf_hdr_destroy": (None, [_POINTER]),
    "bcf_init": (_POINTER, []),
    "bcf_destroy": (None, [_POINTER]),
    "vcf_parse": (_INT, [_POINTER, _POINTER, _POINTER]),
    "bcf_write": (_INT, [_POINTER, _POINTER, _POINTER]),
    "memmove": (_POINTER, [_POINTER, _POINTER, _POINTER]),
}


@functools.cache
def htslib() -> ctypes.CDLL:
    """pysam's other modules link against this one, so every build exports these functions."""
    library = ctypes.CDLL(libchtslib.__file__)
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


@contextlib.contextmanager
def errors_only() -> Iterator[None]:
    """htslib would print each of its warnings again for every part."""
    before = libchtslib.set_verbosity(1)
    try:
        yield
    finally:
        libchtslib.set_verbosity(before)
