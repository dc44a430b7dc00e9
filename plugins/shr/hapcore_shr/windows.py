"""Cuts a sparse matrix of heterozygous sites into dense windows, and solves each.

A call is a bit here: which of the genotype's two alleles it shows.
"""

import numpy as np

import hapcore
from hapcore import Array
from hapcore_shr.partition import Rule, partition

MAX_WIDTH = 32


@hapcore.kernel
def _is_dense_row(calls: int, width: int) -> bool:
    return 3 * calls >= 2 * width


@hapcore.kernel
def window_bounds(offsets: Array, fragments: Array, fragment_count: int) -> Array:
    """Where each window starts, then where the last one stops. The calls are in order of site.

    A window is the widest in which at least half of the fragments with a call are dense rows.
    """
    length = len(offsets) - 1
    bounds = np.zeros(length + 1, np.int64)
    calls = np.zeros(fragment_count, np.int64)
    with_calls = np.zeros(MAX_WIDTH + 1, np.int64)
    windows = 0
    while bounds[windows] < length:
        start = bounds[windows]
        limit = min(start + MAX_WIDTH, length)
        bounds[windows + 1] = start + 1
        with_calls.fill(0)
        for site in range(start, limit):
            for call in range(offsets[site], offsets[site + 1]):
                with_calls[calls[fragments[call]]] -= 1
                calls[fragments[call]] += 1
                with_calls[calls[fragments[call]]] += 1
            surplus = 0
            for count in range(1, MAX_WIDTH + 1):
                surplus += with_calls[count] if _is_dense_row(count, site + 1 - start) else -with_calls[count]
            if surplus >= 0:
                bounds[windows + 1] = site + 1
        for call in range(offsets[start], offsets[limit]):
            calls[fragments[call]] = 0
        windows += 1
    return bounds[: windows + 1]


@hapcore.kernel
def solve_windows(bounds: Array, offsets: Array, fragments: Array, bits: Array, rule: Rule) -> Array:
    """(sites,): the votes for bit 1 on its window's first haplotype, less those for bit 0.

    Each dense row comes with its complement, which is what the other haplotype must read. Without it, a
    window whose few reads all come from one haplotype would be split all the same.
    """
    margins = np.zeros(len(offsets) - 1, np.int64)
    calls, row_of = np.zeros(len(fragments), np.int64), np.zeros(len(fragments), np.int64)
    for window in range(len(bounds) - 1):
        start, width = bounds[window], bounds[window + 1] - bounds[window]
        rows = 0
        for call in range(offsets[start], offsets[start + width]):
            count = calls[fragments[call]] = calls[fragments[call]] + 1
            if _is_dense_row(count, width) and not _is_dense_row(count - 1, width):
                row_of[fragments[call]] = rows
                rows += 2
        matrix = np.full((rows, width), -1, np.int8)
        for column in range(width):
            for call in range(offsets[start + column], offsets[start + column + 1]):
                if _is_dense_row(calls[fragments[call]], width):
                    matrix[row_of[fragments[call]], column] = bits[call]
                    matrix[row_of[fragments[call]] + 1, column] = 1 - bits[call]
        for call in range(offsets[start], offsets[start + width]):
            calls[fragments[call]] = 0

        sides = partition(matrix, rule)
        for row in range(rows):
            for column in range(width):
                if matrix[row, column] >= 0:
                    margins[start + column] += 1 if matrix[row, column] != sides[row] else -1
    return margins
