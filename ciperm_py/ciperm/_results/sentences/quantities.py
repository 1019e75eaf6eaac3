"""What the estimates are, in the few words that an axis has room for."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from itertools import compress

from ciperm._inputs.design import LinearDesign
from ciperm._results.outcome import Outcome

_LOGGED = re.compile(r"(?:np\.)?log\(([^(),]*)\)")


@dataclass(frozen=True)
class Quantity:
    """The kind of estimate, the figure of the response that it concerns, and that response."""

    outcome: Outcome
    is_exp: bool
    rename: Callable[[str], str] = str

    @property
    def response(self) -> str:
        """The name of the response, or that which many have in common; else nothing."""
        design = self.outcome.design
        if "Dep. Variable" in self.outcome.facts:  # the design's responses are its quantiles
            return self.outcome.facts["Dep. Variable"]
        if len(design.responses) == 1:
            is_two_names = design.samples is not None and ", " in design.responses[0]
            return "" if is_two_names else design.responses[0]
        if not design.responses[0].endswith("]"):
            return design.source
        stems = {name.rpartition("[")[0] for name in design.responses}
        return stems.pop() if len(stems) == 1 else ""

    def words(self, terms: list[int], response: str | None = None, with_term: bool = False) -> str:
        """Name the estimates of some terms. `with_term` adds the name of the only one."""
        outcome, design, measure = self.outcome, self.outcome.design, self.outcome.measure
        term, name = self.rename(design.term_names[terms[0]]), measure.name
        at = ""
        if response is not None and "Quantiles" in outcome.facts:  # it is one of those
            name, at, response = f"{response} {name}", f" at the {response} quantile", None
        response = self.response if response is None else response
        exp, ratio = measure.exp, measure.ratio
        is_level = outcome.means is not None or "one_sample" in outcome.options.choices
        is_difference = outcome.is_family or design.samples is not None
        constant = (
            compress(design.columns, design.constant) if isinstance(design, LinearDesign) else ()
        )
        heights = {design.intercept, *constant}  # without an intercept, a factor's are such too
        is_slope = outcome.tested_values is None and heights.isdisjoint(
            design.terms[t] for t in terms
        )
        has_ratio = not is_level and (is_difference or is_slope)
        logged = _LOGGED.fullmatch(response)
        if self.is_exp and logged and not measure.unlinked and (is_level or has_ratio):
            exp = name.replace("mean", "geometric mean")
            response, ratio = logged[1], f"ratio of {exp}s"
        of, about = (f" {word} {self.rename(response)}" * bool(response) for word in ("of", "for"))

        if "invert" in outcome.options.choices:
            words, with_term = f"{term}{about}", False
        elif self.is_exp and is_level and exp:
            return f"{term}: " * (with_term and outcome.means is not None) + f"{exp}{of}"
        elif self.is_exp and has_ratio and ratio:
            return f"{term}: " * with_term + f"{ratio}{about}"
        elif is_level:
            words, with_term = f"{name}{of}", with_term and outcome.means is not None
        elif is_difference and name == "pseudomedian":  # which no difference of two is
            words = f"pseudomedian of the differences{of}"
        elif is_difference:
            words = f"difference in {name}{of}"
        elif outcome.tested_values is not None:
            words = f"combination of coefficients for the {name}{of}"
        elif with_term:
            words, with_term = f"coefficient of {term}{about}{at}", False
        else:
            words = f"coefficient for the {name}{of}"
        return f"{term}: " * with_term + (f"exp({words})" if self.is_exp else words)

    def unit(self, term: int) -> Hashable:
        """Return a key that is equal for terms that are in one unit, and of one kind."""
        outcome, design = self.outcome, self.outcome.design
        if outcome.is_family or outcome.means is not None:
            return None
        structure = design.structure if isinstance(design, LinearDesign) else None
        if structure is None or design.terms[term] not in structure.columns:
            return term
        column = structure.columns.index(design.terms[term])
        [own] = (name for name, columns in structure.terms.items() if column in columns)
        slopes = [
            part
            for part in structure.components(own)
            if part.values is not None and not ((part.values == 0) | (part.values == 1)).all()
        ]
        is_basis = any(part.values is not None and part.values.shape[1] > 1 for part in slopes)
        return term if is_basis or not structure.degree(own) else frozenset(slopes)
