"""A model's options, as the plain values that the fitting takes."""

import attrs


@attrs.frozen
class FragmentRules:
    """Which fragments are kept, and how they make a haplotype. This is what sets the models apart."""

    longest: int
    """The most sites in a fragment (maxlen)."""
    longest_wild: int
    """The most sites in a fragment with a wild card."""
    min_frequency: float | None = None
    """What makes a fragment frequent (minfr). None leaves it to the cohort's size."""
    fixed_order: bool = False
    exact_steps: bool = False
    cut_weight: float = 0.0
    """Above 0 for the segmentation model (q)."""

    def least_copies(self, haplotypes: float) -> float:
        """A fragment is kept if a cohort of so many haplotypes is expected to hold this many copies of it."""
        if self.fixed_order:
            # This only keeps a run of missing alleles from spreading over countless fragments.
            return 1e-4
        if self.min_frequency is None:
            return max(1.5, haplotypes / 1000)
        return self.min_frequency * haplotypes


@attrs.frozen
class EmSettings:
    """The EM on one window. The numbers are the models' options of the same names."""

    rules: FragmentRules
    beam_width: int
    pairs: int
    iterations: int
    tolerance: float
