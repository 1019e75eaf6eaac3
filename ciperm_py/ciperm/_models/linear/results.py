"""The results of least squares, with its own answers to the questions."""

from __future__ import annotations

from ciperm._models.arranging.residuals import Arranging
from ciperm._models.linear.f_tests import f_test, tally_with_limits
from ciperm._models.linear.least_squares import LeastSquares
from ciperm._models.linear.means import with_blocks_as_units
from ciperm._models.linear.questions import LinearQuestions
from ciperm._results.objects.results import Results
from ciperm._results.outcome import Outcome
from ciperm._results.questions import FittedCurves, FTest
from ciperm._types import FKind, Floats


def linear_results(arranging: Arranging) -> Results:
    """Fit a design by least squares, and test its terms."""
    model, (rows, responses) = LeastSquares(arranging), arranging.design.y.shape
    questions = LeastSquaresQuestions(model)
    # A summary's overall F costs far less in the limits' pass than a second draw of long rows does.
    is_costly_to_draw = rows > 1024 and model.options.scheme != "flip"
    if is_costly_to_draw and responses == 1 and questions.reports_all and model.sandwich is None:
        tally_with_limits(model, questions.overall)
    return Results(model.outcome(), questions)


class LeastSquaresQuestions(LinearQuestions[LeastSquares]):
    """It has F tests, and may be a split plot."""

    def tested_together(
        self, contrasts: Floats, values: Floats | None = None, statistic: FKind | None = None
    ) -> FTest:
        return f_test(self.model, contrasts, values, statistic)

    def marginal_means(self, term: str, by: object) -> Outcome:
        return LinearQuestions.marginal_means(self._for_means, term, by)

    def fitted_curves(self, x: object, by: object) -> FittedCurves:
        return LinearQuestions.fitted_curves(self._for_means, x, by)

    @property
    def _for_means(self) -> LeastSquaresQuestions:
        is_split_plot = "plots" in self.model.design.choices
        return LeastSquaresQuestions(with_blocks_as_units(self.model)) if is_split_plot else self
