"""Fills in the report's page."""

import math
from collections.abc import Sequence

import jinja2

from hapcore.report import charts, tracks
from hapcore.report.family import FamilyEvents
from hapcore.report.tally import Tally

LANES_ON_PAGE = 72


def render(
    tally: Tally,
    result_name: str,
    truth_name: str | None,
    run: Sequence[tuple[str, str]],
    family: FamilyEvents | None = None,
) -> str:
    """`run` holds the header's record of how the result was made."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hapcore.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        bases=charts.bases,
        megabases=charts.megabases,
        percent=charts.percent,
        count="{:,}".format,
        phred=lambda p: -10 * math.log10(p),
    )
    lanes = max(LANES_ON_PAGE // max(len(tally.tracks), 1), 1)
    sample_rows, sample_bars = charts.sample_view(tally)
    family = family or FamilyEvents()
    return environment.get_template("page.html").render(
        result_name=result_name,
        truth_name=truth_name,
        run=run,
        tally=tally,
        figures=tally.figures(),
        lane_samples=tally.samples[: min(lanes, tracks.MOST_LANES)],
        bins=tracks.BINS,
        mark_height=tracks.MARK_HEIGHT,
        mark_kinds={kind for track in tally.tracks for kind in track.marks},
        length_bars=charts.length_bars(tally.blocks()),
        band_bars={field: charts.band_bars(counts) for field, counts in tally.bands.items()},
        contig_rows=[(track.contig, track.counts) for track in tally.tracks],
        sample_rows=sample_rows,
        sample_bars=sample_bars,
        family=family,
        family_bars=charts.children_bars(family),
        child_rows=charts.people_rows(family.children),
        parent_rows=charts.people_rows(family.parents),
    )
