"""Haplotypes as bits: 32 to a word, in arrays of (words, haplotypes).

A site at place p keeps its allele's number in word p // 32, with the lowest bit at p % 32. For three sites
with 2, 4 and 2 alleles, word 0 is  allele0 | allele1 << 1 | allele2 << 3,  and the masks are 1, 6 and 8.
"""

from typing import NamedTuple

import numpy as np

from hapcore import ABSENT, Array
from hapcore_li_stephens.lanes import outer

WORD = 32


class BitLayout(NamedTuple):
    """Where some of a problem's sites lie. A site takes as many bits as its alleles need, all in one word."""

    sites: Array
    """Indexes into the problem's sites."""
    places: Array
    """Each site's first bit, counted over all the words."""
    masks: Array
    """(words * 32,): the bits of the site that each bit belongs to."""
    centimorgans: Array
    """(words * 32,): the position of each bit."""
    singletons: Array
    """(words * 32,): whether only one haplotype differs at each bit's site."""

    @property
    def words(self) -> int:
        return len(self.masks) // WORD

    @property
    def length(self) -> float:
        """In centimorgans."""
        return float(self.centimorgans[-1] - self.centimorgans[0])

    def bits(self, chosen: Array) -> Array:
        """(words,): the bits of these sites, which are picked from the layout's own by a boolean array."""
        places = self.places[chosen]
        words = np.zeros(self.words, np.uint32)
        np.bitwise_or.at(words, places // WORD, self.masks[places])
        return words

    def all_bits(self) -> Array:
        return self.bits(np.ones(len(self.sites), bool))

    def single_bits(self) -> Array:
        """(words,): the bits of the sites with two alleles."""
        return self.bits(np.bitwise_count(self.masks[self.places]) == 1)

    def count_sites(self, bits: Array) -> Array:
        """(samples,): at how many sites each column of (words, samples) has a bit set."""
        tops = self.whole_sites(bits) & ~self._lower_bits()
        return np.asarray(np.bitwise_count(tops).sum(axis=0, dtype=np.int64))

    def whole_sites(self, bits: Array) -> Array:
        """Widen the bits of (words, samples) to the sites that they belong to."""
        lower = self._lower_bits()
        for _ in range(int(np.bitwise_count(self.masks).max()) - 1):
            bits = bits | (bits & lower) << 1 | bits >> 1 & lower
        return bits

    def _lower_bits(self) -> Array:
        """(words, 1): the bits that have a higher one in the same site."""
        masks, lower = self.masks[self.places], np.zeros(self.words, np.uint32)
        np.bitwise_or.at(lower, self.places // WORD, masks & masks >> 1)
        return lower[:, None]


def lay_out(sites: Array, highest_alleles: Array, centimorgans: Array, singletons: Array) -> BitLayout:
    """The arrays after `sites` cover all of the problem's sites."""
    widths = np.maximum(np.frexp(highest_alleles[sites].astype(float))[1], 1).astype(np.int64)
    places = np.arange(len(sites))
    end = _place(widths, places) if (widths > 1).any() else len(sites)
    bits = np.arange(max(-(-end // WORD), 1) * WORD)
    if not len(sites):
        return BitLayout(sites, places, np.zeros(WORD, np.uint32), np.zeros(WORD), np.zeros(WORD, bool))
    owners = np.searchsorted(places, bits, "right") - 1
    masks = (((1 << widths) - 1) << places % WORD).astype(np.uint32)
    return BitLayout(sites, places, masks[owners], centimorgans[sites][owners], singletons[sites][owners])


@outer
def _place(widths: Array, places: Array) -> int:
    end = 0
    for site in range(len(widths)):
        if end % WORD + widths[site] > WORD:
            end += -end % WORD
        places[site] = end
        end += widths[site]
    return end


def as_flags(words: Array) -> Array:
    """(rows, words) of bits as (rows, bits) of booleans."""
    octets = np.ascontiguousarray(words, "<u4").view(np.uint8)
    return np.unpackbits(octets, axis=-1, bitorder="little").view(bool)


def as_words(flags: Array) -> Array:
    """The reverse of `as_flags`."""
    return np.packbits(flags, axis=-1, bitorder="little").view("<u4").astype(np.uint32)


def frozen(array: Array) -> Array:
    """A read-only view, so that a kernel is compiled for one type of array."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def pack_pairs(layout: BitLayout, pairs: Array) -> tuple[Array, Array]:
    """Pack (sites, samples, 2) alleles: the haplotypes, and (words, samples) the bits that are called.

    A haploid call stands on both haplotypes. A half call counts as missing.
    """
    haplotypes = np.zeros((layout.words, 2 * pairs.shape[1]), np.uint32)
    called = np.zeros((layout.words, pairs.shape[1]), np.uint32)
    _pack_pairs(layout, frozen(pairs), haplotypes, called)
    return haplotypes, called


@outer
def _pack_pairs(layout: BitLayout, pairs: Array, haplotypes: Array, called: Array) -> None:
    for index, site in enumerate(layout.sites):
        word, shift = divmod(layout.places[index], WORD)
        mask = layout.masks[layout.places[index]]
        for sample in range(pairs.shape[1]):
            first, second = pairs[site, sample, 0], pairs[site, sample, 1]
            second = first if second == ABSENT else second
            known = mask if (first | second) >= 0 else np.uint32(0)
            haplotypes[word, 2 * sample] |= (first << shift) & known
            haplotypes[word, 2 * sample + 1] |= (second << shift) & known
            called[word, sample] |= known


def pack_panel(layout: BitLayout, panel: Array, commonest: Array) -> Array:
    """Pack (sites, haplotypes) alleles, with each site's commonest allele for a missing one."""
    haplotypes = np.zeros((layout.words, panel.shape[1]), np.uint32)
    if haplotypes.size:
        _pack_panel(layout, frozen(panel), commonest, haplotypes)
    return haplotypes


@outer
def _pack_panel(layout: BitLayout, panel: Array, commonest: Array, haplotypes: Array) -> None:
    for index, site in enumerate(layout.sites):
        word, shift = divmod(layout.places[index], WORD)
        filler = commonest[site]
        for haplotype in range(panel.shape[1]):
            allele = panel[site, haplotype]
            haplotypes[word, haplotype] |= (allele if allele >= 0 else filler) << shift


@outer
def unpack(layout: BitLayout, haplotypes: Array, pairs: Array) -> None:
    """Write the samples' haplotypes into their sites of (sites, samples, 2) alleles."""
    for index, site in enumerate(layout.sites):
        word, shift = divmod(layout.places[index], WORD)
        mask = layout.masks[layout.places[index]]
        for sample in range(pairs.shape[1]):
            pairs[site, sample, 0] = (haplotypes[word, 2 * sample] & mask) >> shift
            pairs[site, sample, 1] = (haplotypes[word, 2 * sample + 1] & mask) >> shift
