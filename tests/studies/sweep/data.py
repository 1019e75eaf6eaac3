"""Data that meet what the options' label assumes, with large effects, and the fits to them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter

import ciperm
from tests.studies.simulation import ERRORS, generator
from tests.studies.sweep.models import weights_of
from tests.studies.sweep.options import KEYWORDS
from tests.studies.sweep.shapes import BY_ENDS, RANKED, Shape

M = 199
RESPONSES = 4
LARGE = 5  # an effect, in standard deviations of the errors
COVARIATES = ("x", "z")


@dataclass(frozen=True)
class Setting:
    """A shape with options. The design is drawn once, apart from a randomised treatment."""

    shape: Shape
    options: tuple[str, ...]
    turn: int

    @property
    def label(self):
        return ", ".join(name for name in self.options if name != "robust") or "default"

    @property
    def name(self):
        return f"{self.shape.part}: {self.shape.name}: {self.label}"

    @property
    def is_clustered(self):
        return "cluster" in self.options or bool(self.error)

    @property
    def error(self):
        """What the formula has in Error()."""
        return self.shape.kind.error or "unit" * ("Error()" in self.options)

    @property
    def is_stratified(self):
        return self.shape.kind.has_strata or not {"strata", "rank(by)"}.isdisjoint(self.options)

    @property
    def is_ranked(self):
        return not set(RANKED).isdisjoint(self.options)

    @cached_property
    def rows(self):
        kind, rows = self.shape.kind, self.shape.layout(generator(self.name), self.is_clustered)
        are_blocks = "unit" in kind.terms or (kind.has_strata and not kind.error)
        if are_blocks and not self._has_whole_units_treated:
            rows["block"] = rows.unit  # the units of a block design, or of a panel, are its strata
        return rows

    @cached_property
    def terms(self):
        """Each term as its variables. Units that are strata or clusters are no term."""
        terms = [tuple(term.split(":")) for term in self.shape.kind.terms.split(" + ") if term]
        if self.is_stratified or self.is_clustered:
            terms = [term for term in terms if term != ("unit",)]
        if "randomized" in self.options:
            terms = [*(terms if self.shape.part != "two-samples" else []), ("arm",)]
        return terms

    @property
    def idle(self):
        """The variable whose effects are set to 0, to have nulls that are true."""
        if "randomized" in self.options or not self.has_interactions:
            return self.terms[-1][0] if self.terms else None
        variables = self.terms[-1]
        return variables[self.turn % len(variables)]

    @property
    def has_interactions(self):
        return any(len(term) > 1 for term in self.terms)

    @property
    def errors(self):
        """Flips need symmetry and allow any spreads; permuting is the other way round."""
        if self.shape.kind.model:
            return self.shape.kind.model.errors
        if chosen := ERRORS.keys() & set(self.options):
            return chosen.pop()
        if "randomized" in self.options:
            return ("unequal", "lognormal")[self.turn % 2]
        if self.shape.kind.ways and "nonrobust" not in self.options:
            return "unequal"
        if not self.terms or self.is_clustered or not {"robust", "flip"}.isdisjoint(self.options):
            return "unequal"
        return ("skewed", "normal", "heavy", "tied")[self.turn % 4]

    @cached_property
    def centre(self):
        """What to take off the errors, so that the quantile that is judged is 0."""
        if self.shape.kind.call is not ciperm.quantreg:
            return 0
        q = np.ravel(self.keywords.get("q", 0.5))[0]
        return {"skewed": stats.expon(-1), "heavy": stats.t(3), "tied": stats.randint(-2, 3)}.get(
            self.errors, stats.norm
        ).ppf(q)

    @property
    def formula(self):
        by = ", by=block" * ("rank(by)" in self.options)
        error = [f"Error({self.error})"] * bool(self.error)
        right_side = " + ".join([*map(":".join, self.terms), *error])
        return f"{f'rank(y{by})' if self.is_ranked else 'y'} ~ {right_side}"

    @property
    def keywords(self):
        kind = self.shape.kind
        names = [*self.options, *["strata"] * (kind.has_strata and not kind.error)]
        slope = {"terms": "x"} if kind.asks == BY_ENDS else {}
        return {key: value for name in names for key, value in KEYWORDS[name].items()} | slope

    @property
    def compared(self):
        """The factor whose levels are compared, and one within whose levels they may be."""
        return ("arm", None) if "randomized" in self.options else self.shape.kind.compared

    @cached_property
    def truth(self):
        """The fits to data without errors, whose estimates are the true values."""
        return Trial(self, generator(self.name), size=0)

    def assignment(self, rng):
        """Treat half of the rows or clusters, or a third, within any strata; or deal three arms."""
        rows = self.rows
        units = rows.unit if self._has_whole_units_treated else rows.index.to_series()
        blocks = rows.block.groupby(units).first().to_numpy() * self.is_stratified
        arm = np.zeros(len(blocks))
        for block in np.unique(blocks):
            members = np.flatnonzero(blocks == block)
            if "arms" in self.options:
                shares = [0, 1, 2] if self.shape.is_balanced else [0, 1, 2, 0]
                arm[members] = rng.permutation(np.resize(shares, len(members)))
                continue
            count = max(len(members) // (2 if self.shape.is_balanced else 3), 1)
            arm[rng.choice(members, count, replace=False)] = 1
        return arm[units]

    @property
    def _has_whole_units_treated(self):
        return "randomized" in self.options and self.is_clustered


class Trial:
    """One data set. Its fits share the errors, and differ in which effects are 0."""

    def __init__(self, setting, rng, size=1):
        self.setting, self.rng, self.size, rows = setting, rng, size, setting.rows
        self.seed, self.new_row = rng.integers(2**63), rng.integers(len(rows))
        self.values = {name: column.to_numpy() for name, column in rows.items()}
        if "randomized" in setting.options:
            self.values["arm"] = setting.assignment(rng)
        self.noise, self.fresh = size * self._noise(), size * self._noise()[self.new_row]
        self.signs = rng.choice([-1, 1], (len(rows), 1))
        self._shared = {}

    @cached_property
    def fit(self):
        """All effects are large, but for the idle variable's own if it is in an interaction."""
        return self._fit(self.mean, self.noise)

    @cached_property
    def null_fit(self):
        """The idle variable has no effect at all. Without terms, the mean is 0."""
        terms = [term for term in self.setting.terms if self.setting.idle not in term]
        return self._fit(self._mean(terms) * bool(self.setting.terms), self.noise)

    @cached_property
    def empty_fit(self):
        """No term has an effect."""
        return self._fit(self._mean([]), self.noise)

    @cached_property
    def symmetric_fit(self):
        """An intercept or a mean is tested by flips whatever the options."""
        is_quantile = self.setting.shape.kind.call is ciperm.quantreg
        if self.setting.errors in ("skewed", "lognormal") and not is_quantile:
            return self._fit(self.mean, self.noise * self.signs)
        return self.fit

    @cached_property
    def mean(self):
        setting = self.setting
        is_inside = setting.has_interactions and setting.idle != "arm"
        return self._mean([t for t in setting.terms if not (is_inside and t == (setting.idle,))])

    @cached_property
    def expected(self):
        """The response's mean."""
        model = self.setting.shape.kind.model
        return (
            self.mean
            if model is None
            else model.draw(self.mean[:, None], None, self.values)["y"][:, 0]
        )

    @cached_property
    def columns(self):
        used = {name for term in self.setting.terms for name in term} - set(COVARIATES)
        used -= set() if "arms" in self.setting.options else {"arm"}
        return {k: pd.Categorical(v) if k in used else v for k, v in self.values.items()}

    def shared(self, function, *arguments):
        """Return what the function gives, which is computed once."""
        if (key := (function, *arguments)) not in self._shared:
            self._shared[key] = function(*arguments)
        return self._shared[key]

    def _mean(self, terms):
        def score(name):  # a factor's add up to 0 over its levels
            values = self.values[name]
            if name in (*COVARIATES, "arm"):
                return values
            levels = np.sqrt(np.arange(values.max() + 1))
            return (levels - levels.mean())[values]

        mean = 2 + self.setting.is_stratified * self.values["block"]
        effects = (np.prod([score(name) for name in term], axis=0) for term in terms)
        if model := self.setting.shape.kind.model:
            return model.level + model.effect * sum(effects, (mean - 2) / 2)
        return LARGE * sum(effects, mean)

    def _noise(self):
        """Return N x K errors. Many responses have half of their variance in common."""
        setting, unit = self.setting, self.values["unit"]
        shape = len(unit), 1 + RESPONSES
        has_quantiles = setting.shape.kind.model is not None
        noise = (
            ERRORS["normal" if has_quantiles else setting.errors](self.rng, shape) - setting.centre
        )
        if "time" in setting.options:  # autoregressive, and started where it is stationary
            r = 0.8 if len(unit) >= 200 else 0.5
            noise[1:] *= (1 - r**2) ** 0.5
            noise = lfilter([1], [1, -r], noise, axis=0)[self.values["when"].astype(int) - 1]
        elif setting.is_clustered and has_quantiles:
            noise = 0.6**0.5 * noise + 0.4**0.5 * self.rng.normal(size=shape)[unit]
        elif setting.is_clustered:  # a random walk within each, from a start of its own
            walks = pd.DataFrame(noise).groupby(unit).cumsum().to_numpy()
            noise = (walks + self.rng.normal(size=shape)[unit]) / 2
        common, own = noise[:, :1], noise[:, 1:]
        noise = (common + own) / 2**0.5 if "many" in setting.options else common
        if setting.errors == "unequal":
            noise = noise * self.values["spread"][:, None]
        if "nonrobust" in setting.options:
            noise = noise / np.sqrt(weights_of(self.values))[:, None]
        return noise

    def _fit(self, mean, noise):
        setting, drawn = self.setting, {"y": mean[:, None] + noise}
        if model := setting.shape.kind.model:
            predictor = np.broadcast_to(mean[:, None], noise.shape)
            drawn = model.draw(predictor, noise if self.size else None, self.values)
        y = drawn["y"]
        data = self.columns | drawn | {"y": y if "many" in setting.options else y[:, 0]}
        options = setting.keywords | {"n_permutations": M, "rng": self.seed, "progress": False}
        if setting.shape.kind.call is ciperm.rlm and not self.size:  # it would have no scale
            return ciperm.ols(setting.formula, data, **options)
        return setting.shape.kind.call(setting.formula, data, **options)
