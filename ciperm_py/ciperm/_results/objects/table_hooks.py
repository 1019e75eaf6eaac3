"""What results hand to the table packages stargazer and maketables. Neither is a dependency."""

from __future__ import annotations

import re
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ciperm._capabilities import refusal
from ciperm._errors import UnavailableError, caller
from ciperm._inputs.design import Design
from ciperm._inputs.grouping import Grouping
from ciperm._results.objects.estimates import Estimates
from ciperm._results.sentences.doubts import warn_of


class TableHooks(Estimates):
    """A part of `Results`: the plug-in format of maketables, and what stargazer asks for."""

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        # maketables takes whatever has params, bse and pvalues for a fit by statsmodels, before it
        # looks for the hooks below. If conf_int() then raises anything, as a warning can, it
        # silently prints params ± 1.96 bse. So to maketables alone we have no params, which it
        # asks for first: it then never comes to pvalues either, whose warning would be one more.
        if is_asked_by("maketables"):
            raise AttributeError("params")
        return super().params

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        columns = {"b": super().params, "se": self.bse, "t": self.tvalues, "p": self._pvalues()}
        for level, alpha in ((95, 0.05), (90, 0.1)):
            columns[f"ci{level}l"], columns[f"ci{level}u"] = self._single(alpha).ends.T
        return pd.DataFrame(columns).set_axis(_row_names(self._outcome.design))

    @cached_property
    def __maketables_depvar__(self) -> str:
        # Here a warning that is an error reaches the user; in the table above it would be caught.
        self._single(0.05).warn()
        return _response_name(self)

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return _group_name(self._outcome.design.strata, "strata")

    @property
    def __maketables_vcov_info__(self) -> dict[str, str | None]:
        design = self._outcome.design
        clusters = _group_name(design.clusters, "cluster") if design.times is None else "period"
        return {"vcov_type": "permutation", "clustervar": clusters}

    @property
    def __maketables_default_stat_keys__(self) -> list[str] | None:
        return None if self._outcome.design.clusters is None else ["N", "se_type", "r2"]

    def __maketables_stat__(self, key: str) -> float | str | None:
        clusters = self._outcome.design.clusters
        if key == "se_type":
            units = clusters and _in_words(clusters)
            if clusters is not None and self._outcome.design.times is not None:
                units = f"{len(clusters.levels)} periods"
            return "permutation" if clusters is None else f"permutation, by: {units}"
        if key == "n_clusters":
            return None if clusters is None else len(clusters.levels)
        names = {"N": "nobs", "r2": "rsquared", "adj_r2": "rsquared_adj"}
        return self._figure(names.get(key, key))

    def _for_stargazer(self) -> dict[str, Any]:
        names, ends = _row_names(self._outcome.design), self.conf_int()
        strata = self._outcome.design.strata
        columns = {
            "cov_values": self.params,
            "cov_std_err": self.bse,
            "p_values": self._pvalues(),
            "conf_int_low_values": ends[0],
            "conf_int_high_values": ends[1],
        }
        figures = {
            "nobs": "nobs",
            "r2": "rsquared",
            "r2_adj": "rsquared_adj",
            "resid_std_err": "rmse",
            "f_statistic": "fvalue",
            "f_p_value": "f_pvalue",
            "degree_freedom": "df_model",
            "degree_freedom_resid": "df_resid",
        }
        return {
            "dependent_variable": _response_name(self),
            "cov_names": names,
            "ngroups": None if strata is None else str(len(strata.levels)),
            **{key: column.set_axis(names) for key, column in columns.items()},
            **{key: self._figure(name) for key, name in figures.items()},
        }

    def _pvalues(self) -> pd.Series:
        """Return `pvalues` in silence: a table has the one warning of its intervals."""
        return self._series(self._outcome.pvalues(self._outcome.null))

    def _figure(self, name: str) -> float | None:
        """Return a figure of the whole fit, or None if it does not apply or differs by response."""
        if name in ("nobs", "df_resid"):
            return getattr(self, name)
        if self._model is None or len(self._outcome.design.responses) > 1:
            return None
        if refusal(
            self._outcome.options.choices,
            {"rmse": "rsquared", "df_model": "fvalue"}.get(name, name),
        ):
            return None
        value = np.nan
        if name == "df_model":
            value = self._model.overall.df_num
        elif name == "rmse" and self.df_resid > 0:
            value = np.sqrt(self._outcome.resid_sum_sq.item() / self.df_resid)
        elif name == "f_pvalue" and not (test := self._model.overall).failure:
            said = {doubt.message for doubt in self._outcome.doubts if doubt.rows.any()}
            unsaid = [doubt for doubt in test.doubts if doubt.message not in said]
            warn_of(unsaid, self._outcome.design.responses)
            value = test.pvalue.item()
        elif name in ("rsquared", "rsquared_adj", "fvalue"):
            value = np.asarray(getattr(self, name)).item()
        return None if np.isnan(value) else value


def register_stargazer() -> None:
    """Let stargazer's tables show our results: call it once, before ``Stargazer([res])``.

    Stars come from the permutation p-values. After ``show_confidence_intervals(True)`` the table
    has ``conf_int()``'s 95% intervals in place of standard errors.

    Raises
    ------
    CipermError
        If stargazer is not installed.
    """
    try:
        # Its two modules import each other, and load only in this order.
        import stargazer.stargazer  # noqa: F401
        from stargazer.translators import register_class
    except ImportError as error:
        raise UnavailableError(
            "register_stargazer() needs stargazer. Install it with: pip install stargazer"
        ) from error
    register_class(TableHooks, TableHooks._for_stargazer)


def is_asked_by(package: str) -> bool:
    """Tell whether the nearest code outside ciperm is that of a package."""
    return str(caller()[0].f_globals.get("__name__")).startswith(f"{package}.")


def _row_names(design: Design) -> list[str]:
    """Name a row by its term, and by its response too if there are several."""
    if len(design.responses) == 1:
        return list(design.term_names)
    return [f"{term} ({response})" for response in design.responses for term in design.term_names]


def _group_name(groups: Grouping | None, option: str) -> str | None:
    """Name strata or clusters as pyfixest does: ``a^b`` is their combinations, ``a+b`` two sets."""
    if groups is None:
        return None
    return "^".join(name.replace("+", "plus") for name in groups.columns) or option


def _in_words(clusters: Grouping) -> str:
    """Name clusters without marks: maketables neither escapes nor relabels a statistic's cell."""
    names = (re.sub(r"[\W_]+", " ", name.replace("+", " plus ")) for name in clusters.columns)
    return " x ".join(name.strip() for name in names) or "cluster"


def _response_name(results: Estimates) -> str:
    names = np.atleast_1d(results.model.endog_names).tolist()
    return ", ".join(names) if len(names) <= 3 else f"{len(names):,} responses"
