"""What an ALT allele changes in the reference."""

import attrs


def _shared_start(one: str, other: str) -> int:
    return next(
        (i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other))
    )


def trim_suffix(ref: str, alt: str) -> tuple[str, str]:
    """The pair without the trailing bases that a longer allele at the same site made it carry."""
    shared = _shared_start(ref[:0:-1], alt[:0:-1])
    return ref[: len(ref) - shared], alt[: len(alt) - shared]


@attrs.frozen
class Edit:
    """The reference bases from `start` up to `stop` become `bases`. An insertion's span is empty."""

    start: int
    stop: int
    bases: str

    @classmethod
    def of(cls, position: int, ref: str, alt: str) -> "Edit | None":
        """None for an allele that is not spelt out in bases."""
        if not (ref.isalpha() and alt.isalpha()) or ref.upper() == alt.upper():
            return None
        ref, alt = trim_suffix(ref.upper(), alt.upper())
        shared = _shared_start(ref, alt)
        return cls(position + shared, position + len(ref), alt[shared:])

    def excludes(self, other: "Edit") -> bool:
        """Whether one haplotype cannot carry both."""
        both_insert_here = self.start == self.stop == other.start == other.stop
        return self != other and (both_insert_here or (self.start < other.stop and other.start < self.stop))
