"""The solver, with its options."""

from collections.abc import Sequence

import attrs

from hapcore import Context, Genotypes, Model, Phasing, Problem, Solver, option
from hapcore_haplorec.models import FragmentModel


@attrs.frozen
class HaplorecSolver(Solver):
    """Phases a cohort by EM over frequent haplotype fragments (HaploRec, Eronen et al. 2006)."""

    name = "haplorec"
    models = ("segmentation", "variable_order", "fixed_order")

    report_frequencies: bool = option(
        False, "Save each window's haplotype frequencies as OUT.frequencies.tsv."
    )
    report_pairs: bool = option(False, "Save each sample's best pairs, with probabilities, as OUT.pairs.tsv.")

    def solve(self, problem: Problem, models: Sequence[Model], context: Context) -> Phasing:
        from hapcore_haplorec import reports, windows

        (model,) = models
        assert isinstance(model, FragmentModel)
        choices = {reports.FREQUENCIES: self.report_frequencies, reports.PAIRS: self.report_pairs}
        wanted = [report for report, chosen in choices.items() if chosen]

        def keep(window: windows.Window) -> tuple[windows.Piece, list[list[reports.ReportRow]]]:
            return window.piece(context.impute), [list(report.rows(problem, window)) for report in wanted]

        kept = windows.fit_windows(model.em_settings(), model.window, problem, context, keep)
        haplotypes = windows.joined([piece for piece, _ in kept]) if kept else problem[Genotypes].calls
        tables = [
            report.table([row for _, rows in kept for row in rows[i]]) for i, report in enumerate(wanted)
        ]
        return Phasing(haplotypes, extras=tables)
