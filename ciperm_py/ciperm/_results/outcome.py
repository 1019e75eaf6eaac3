"""What a run hands to its results, and how the parts of it are labelled and put together."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ciperm._arrangements.source import Source
from ciperm._errors import AbsentError, InputError, suggestion
from ciperm._hypotheses.means import LevelMeans
from ciperm._hypotheses.terms import chosen_terms
from ciperm._inference.checks.data import doubts_about_data
from ciperm._inference.checks.evidence import Doubt, Evidence
from ciperm._inference.families import Family
from ciperm._inference.inference import Inference
from ciperm._inference.intervals import sides_of
from ciperm._inference.methods import family_by
from ciperm._inference.procedure import Procedure
from ciperm._inputs.design import Design
from ciperm._inputs.options import Options
from ciperm._inputs.threads import one_at_a_time
from ciperm._results.sentences.guarantees import Guarantee
from ciperm._results.sentences.measures import Measure
from ciperm._types import Floats, Ints, Method


@dataclass(frozen=True, eq=False)
class Part:
    """The parameters that are tested in the same way: some terms, for all responses."""

    terms: Ints
    procedure: Procedure
    guarantee: Guarantee

    @property
    def inference(self) -> Inference:
        """The procedure, for a question that needs its arrangements or its limits."""
        if not isinstance(self.procedure, Inference):
            raise AbsentError(
                "These intervals are found without arrangements, so they have no limits. See "
                "conf_int() and plot_pvalue()."
            )
        return self.procedure

    @property
    def source(self) -> Source:
        """Its reference set."""
        return self.inference.source


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A finished run. Parameters run by response, then term."""

    design: Design
    options: Options
    statistic: str
    resid: Floats  # N x K
    resid_weights: Floats | None = None  # N: those of their squares
    df_resid: int
    parts: tuple[Part, ...]
    family_by: Callable[[Method, Sequence[Procedure], float], Family] = family_by
    predict: Callable[[Any], tuple[Floats, pd.Index]] | None = None
    facts: Mapping[str, str] = field(default_factory=dict)  # more for the top of the summary
    notes: tuple[str, ...] = ()  # for the summary
    tested_values: Floats | None = None  # of each term, if they are combinations
    is_family: bool = False  # the terms belong together, as all pairs of levels do
    means: LevelMeans | None = None  # the cells, if the terms are their means
    measure: Measure = field(default_factory=Measure)
    evidence: Evidence | None = None
    known_doubts: Sequence[Doubt] = ()  # besides those that the evidence raises

    @cached_property
    def estimate(self) -> Floats:
        """Each parameter's."""
        return self.gather(lambda part: part.procedure.estimate)

    @cached_property
    def bse(self) -> Floats | None:
        """The standard errors, if the statistic has any."""
        if self.parts[0].procedure.bse is None:
            return None
        return self.gather(lambda part: part.procedure.bse)

    @property
    def resid_sum_sq(self) -> Floats:
        """Each response's sum of squared residuals."""
        squares = np.square(self.resid)
        return squares.sum(axis=0) if self.resid_weights is None else self.resid_weights @ squares

    @property
    def null(self) -> Floats:
        """The value that each parameter's t and p-value are for."""
        if self.tested_values is None:
            return np.zeros(len(self.estimate))
        return np.tile(self.tested_values, len(self.design.responses))

    @property
    def tvalues(self) -> Floats:
        """The distances from the null values in standard errors; 0 where both are 0."""
        if self.bse is None:
            return np.full(len(self.estimate), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            distance = self.estimate - self.null
            return np.where((distance == 0) & (self.bse == 0), 0, distance / self.bse)

    @property
    def sides(self) -> list[int]:
        """The ends that are meant to be finite."""
        return sides_of(self.options.alternative)

    @property
    def arranged(self) -> list[Part]:
        """The parts that have arrangements and limits."""
        return [part for part in self.parts if isinstance(part.procedure, Inference)]

    @property
    def is_exact(self) -> bool:
        """Whether no seed matters."""
        return all(part.source.exact for part in self.arranged)

    @property
    def is_wide(self) -> bool:
        """Whether limits are computed on demand."""
        return any(part.inference.is_wide for part in self.arranged)

    @property
    def labels(self) -> np.ndarray:
        """Each parameter's guarantee, before any doubt."""
        return self.gather(lambda part: np.full(len(part.procedure), part.guarantee.label, object))

    @cached_property
    def doubts(self) -> list[Doubt]:
        """The assumptions that the data visibly break."""
        return [*self.known_doubts, *(doubts_about_data(self.evidence) if self.evidence else ())]

    def doubting(self, doubts: Sequence[Doubt]) -> Outcome:
        """Return the run with more doubts."""
        return replace(self, known_doubts=[*self.known_doubts, *doubts])

    @property
    @one_at_a_time
    def index(self) -> pd.Index:
        """The parameters' labels."""
        return self._index

    @cached_property
    def _index(self) -> pd.Index:
        design = self.design
        if not design.many:
            return pd.Index(design.terms)
        return pd.MultiIndex.from_product(
            [design.responses, design.terms], names=["response", "term"]
        )

    @cached_property
    def names(self) -> list[str]:
        """Each parameter's label as one piece of text."""
        return self.labelled(list(self.design.term_names))

    def labelled(self, terms: list[str]) -> list[str]:
        """Return `names` with other names for the terms."""
        if not self.design.many:
            return terms
        if len(terms) == 1:
            return list(self.design.responses)
        return [f"{response}: {term}" for response in self.design.responses for term in terms]

    def positions(self, terms: Ints) -> Ints:
        """Return the parameters of some terms."""
        starts = len(self.design.terms) * np.arange(len(self.design.responses))
        return (starts[:, None] + terms).ravel()

    def gather(self, values: Callable[[Part], Any]) -> np.ndarray[Any, Any]:
        """Put each part's rows in the order of the parameters."""
        pieces = [np.asarray(values(part)) for part in self.parts]
        if len(pieces) == 1:
            return pieces[0]
        order = np.concatenate([self.positions(part.terms) for part in self.parts])
        return np.concatenate(pieces)[order.argsort()]

    def pvalues(self, theta: Floats) -> Floats:
        """Return each parameter's p-value for its own value in `theta`."""
        return self.gather(lambda part: part.procedure.pvalues(theta[self.positions(part.terms)]))

    def family(self, terms: Any = None) -> tuple[int, ...]:
        """Return the named terms or, by default, all but the intercept."""
        names = self.design.terms
        if terms is None and self.tested_values is not None:
            return tuple(range(len(names)))
        if terms is None:
            return tuple(t for t, name in enumerate(names) if name != self.design.intercept) or (0,)
        return chosen_terms(self.design, terms)

    def of_terms(self, terms: Sequence[int] | Ints) -> list[Part]:
        """Return the parts with only these terms in them."""
        return [
            Part(part.terms[at], part.procedure.select(slice(None), at), part.guarantee)
            for part in self.parts
            if len(at := np.flatnonzero(np.isin(part.terms, terms)))
        ]

    def of_responses(self, responses: Ints) -> Outcome:
        """Return the run as if it had had only some responses, apart from the doubts."""
        design = self.design
        names = tuple(design.responses[k] for k in responses)
        parts = [
            replace(p, procedure=p.procedure.select(responses, slice(None))) for p in self.parts
        ]
        rows = np.arange(len(self.estimate)).reshape(len(design.responses), -1)[responses].ravel()
        return replace(
            self,
            design=replace(design, y=design.y[:, responses], responses=names, layout=None),
            resid=self.resid[:, responses],
            parts=tuple(parts),
            evidence=None,
            known_doubts=[doubt._replace(rows=doubt.rows[rows]) for doubt in self.doubts],
        )

    def locate(self, param: Any) -> tuple[int, Part]:
        """Return a parameter's position, and a part for it alone."""
        design, response, term = self.design, 0, self.family()[0]
        # Labels are text, but the columns that they came from may have been numbers.
        param = tuple(map(str, param)) if isinstance(param, tuple) else param
        param = param if param is None or isinstance(param, tuple) else str(param)
        if isinstance(param, tuple) and len(param) == 2:
            if param[0] not in design.responses:
                advice = suggestion(param[0], design.responses)
                raise InputError(f"There is no response {param[0]!r}. {advice}")
            response, term = design.responses.index(param[0]), self.family([param[1]])[0]
        elif design.many and param in design.responses:
            response = design.responses.index(param)
        elif param is not None:
            term = self.family([param])[0]
        part = next(part for part in self.parts if term in part.terms)
        own = part.procedure.select(np.array([response]), np.flatnonzero(part.terms == term))
        if isinstance(own, Inference) and own.is_wide:
            own = Inference.run(own.solver, own.source, own.workers)
        return response * len(design.terms) + term, Part(np.array([term]), own, part.guarantee)
