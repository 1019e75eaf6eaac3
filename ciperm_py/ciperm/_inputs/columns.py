"""The one place where a column of any kind becomes numbers or labels."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from ciperm._errors import InputError, InputTypeError, listing
from ciperm._types import Bools, Floats, Ints

Kind = Literal["number", "date", "category", "text"]

_NUMBER_AS_TEXT = re.compile(
    r"[\s'\"=(<>≤≥~$€£¥+\-\u2212\u2013]*[.,]?\d[\d\s.,'\u2019_]*"
    r"(?:[eE][+-]?\d+)?[\s%°$€£¥*+\-)\"]*"
)
_NUMBER_WITH_UNIT = re.compile(r"[\s<>≤≥~+\-\u2212]*[.,]?\d[\d.,]*\s*([°%]?[^\W\d_][\w/%°^·. ]*)")
_PLAIN_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u2060\ufeff"))
_DATE_AS_TEXT = re.compile(r"\s*\d{1,4}([-/.])(?:\d\d?|[A-Za-z]{3})\1\d{1,4}(?:[ T]\d.*)?\s*")
_MISSING_AS_TEXT = re.compile(
    r"\s*(?:|[-.?\u2013\u2014]+|n[/.]?[ad]\.?|nan|null|none|missing|#.*)\s*", re.IGNORECASE
)
_DATES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def unmasked(values: np.ma.MaskedArray[Any, Any]) -> np.ndarray[Any, Any]:
    """Turn masked entries into missing values."""
    if values.dtype.kind in "mM":
        return np.asarray(values.filled(values.dtype.type("NaT")))
    return np.where(np.ma.getmaskarray(values), np.array(None), values.data.astype(object))


def as_series(values: Any, name: str) -> pd.Series:
    """Wrap a one-dimensional container, keeping its values as they are."""
    if isinstance(values, pd.Series):
        if not str(values.dtype).startswith("dictionary"):
            return values
        factor = values.array.__arrow_array__().to_pandas()  # keeps the order of the levels
        return pd.Series(factor.array, index=values.index, name=values.name)
    if isinstance(values, np.ma.MaskedArray):
        values = unmasked(values)
    elif type(values).__module__.startswith("polars") and hasattr(values, "dtype"):
        dtype = type(values.dtype).__name__
        if dtype in ("Enum", "Categorical"):
            levels = list(values.dtype.categories) if dtype == "Enum" else None
            return pd.Series(
                pd.Categorical(values.to_list(), categories=levels, ordered=bool(levels))
            )
        values = values.to_numpy()
    elif hasattr(values, "to_pandas") and getattr(values, "ndim", 1) == 1:
        values = values.to_pandas()
    is_sequence = pd.api.types.is_list_like(values, allow_sets=False)
    if not is_sequence or isinstance(values, dict) or getattr(values, "ndim", 1) != 1:
        raise InputTypeError(
            f"{name!r} must be a one-dimensional sequence with a value for each row, "
            f"not this {type(values).__name__}."
        )
    if isinstance(values, np.ndarray):
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
    series = pd.Series(values)
    if series.dtype == object:  # the items of a masked array, taken one by one
        series = series.mask(np.array([value is np.ma.masked for value in series], dtype=bool))
    return series


def kind_of(column: pd.Series) -> Kind:
    """Classify a column by its values, whichever type holds them."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "category"
    if dtype.kind in "biufc":
        return "number"
    if dtype.kind in "mM":
        return "date"
    if pd.api.types.infer_dtype(column) == "string" and column.count():
        return "text"
    types = set(map(type, column.dropna().to_numpy(dtype=object)))
    if any(issubclass(kind, (*_DATES, pd.Period)) for kind in types):
        return "date"
    if all(issubclass(kind, (Real, Decimal, np.bool_)) for kind in types):
        return "number"
    return "text"


def holds_booleans(values: Any) -> bool:
    """Tell a vector of True and False from anything else, such as one of 0 and 1."""
    return bool(values.ndim == 1 and pd.api.types.infer_dtype(values) == "boolean")


def numbers(column: pd.Series, name: str) -> Floats:
    """Return a float64 copy, with NaN where a value is missing."""
    kind = kind_of(column)
    if kind == "date":
        raise _date_error(name, column.dropna().head(1).astype(str))
    if kind != "number":
        if kind == "text":
            refuse_disguised(column, name, units="all")
        raise InputError(
            f"{name!r} must be numeric, but holds {'categories' if kind == 'category' else 'text'}"
            f" such as {listing(column.dropna().head(1).tolist())}. Convert it to numbers."
        )
    if column.dtype.kind == "c":
        raise InputError(f"{name!r} holds complex numbers. Take their real part or their modulus.")
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        values = np.array(column.to_numpy(), dtype=np.float64)
    else:
        present = column.notna().to_numpy()
        values = np.full(len(column), np.nan)
        values[present] = column[present].to_numpy(dtype=np.float64)
    refuse_infinite(values, name)
    return values


def refuse_infinite(values: Floats, name: str) -> None:
    """Refuse ±inf, which is neither a usable value nor a missing one."""
    infinite = np.flatnonzero(np.isinf(values))
    if infinite.size:
        raise InputError(
            f"{name!r} has {infinite.size} infinite value(s), the first at position "
            f"{infinite[0]}. Correct them, or set them to NaN if they are mistakes. If a transform "
            "made them, as log(0) does, choose another: to drop those rows may bias the fit."
        )


def refuse_disguised(
    column: pd.Series,
    name: str,
    keep: Bools | slice = slice(None),
    only_with_marks: bool = False,
    units: Literal["all", "measured", "none"] = "none",
) -> None:
    """Refuse text that is mostly numbers or dates in the rows `keep`: it is no factor.

    With `only_with_marks`, refuse it only if a cell marks a missing value, as "n/a" does.
    `units` says when "2.3 kg" counts as a number: always, where the values do not look like
    the levels of a factor, or never.
    """
    counts = _text_counts(column[keep])
    texts = list(counts.index)
    marks = np.array([bool(_MISSING_AS_TEXT.fullmatch(text)) for text in texts], dtype=bool)
    if only_with_marks and not marks.any():
        return
    patterns = [_DATE_AS_TEXT, _NUMBER_AS_TEXT]
    if units == "all" or (units == "measured" and _look_measured(counts[~marks])):
        patterns.append(_NUMBER_WITH_UNIT)
    for pattern in patterns:
        fits = np.array([bool(pattern.fullmatch(text)) for text in texts], dtype=bool)
        most_values = 2 * fits.sum() >= (~marks).sum()
        most_rows = 2 * counts[fits].sum() >= counts[~marks].sum()
        if not (fits.any() and (most_values or most_rows)):
            continue
        if pattern is _DATE_AS_TEXT:
            raise _date_error(name, counts.index[fits][:1])
        # The cell that made the column text may be in a dropped row, such as a row of units.
        cells = _text_counts(column).index
        culprits = [text for text in cells if not _PLAIN_NUMBER.fullmatch(text)] or texts
        remedy = (
            "Bring them to one unit, remove it with .str.removesuffix(), and apply pd.to_numeric"
            if pattern is _NUMBER_WITH_UNIT
            else "Read the file with decimal=, thousands=, na_values= or skiprows=, or apply "
            "pd.to_numeric first"
        )
        raise InputError(
            f"{name!r} holds numbers stored as text, such as {listing(culprits[:3])}. {remedy}. "
            f"If the values are labels, write C({name}) in the formula."
        )


def _text_counts(column: pd.Series) -> pd.Series:
    is_text = pd.api.types.infer_dtype(column) == "string"
    return (column if is_text else column.dropna().astype(str)).value_counts(sort=False)


def _look_measured(counts: pd.Series) -> bool:
    """Tell measurements from doses such as "10 mg", which are few or are evenly repeated.

    Labels such as "1st" and "3B" have more endings than a measurement has units.
    """
    if len(counts) < 3:
        return False
    is_spread = 2 * len(counts) > counts.sum() or (
        len(counts) > 10 and counts.max() > 4 * counts.min()
    )
    matches = map(_NUMBER_WITH_UNIT.fullmatch, counts.index)
    return bool(is_spread and len({m[1].strip().casefold() for m in matches if m}) <= 3)


def labels(column: pd.Series, name: str) -> pd.Categorical:
    """Return the column as a factor with only the levels in use.

    Levels that differ by case alone (genotypes, say) pass only with the category dtype.
    """
    if kind_of(column) == "number":
        numbers(column, name)  # refuses infinite and complex values
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    try:
        codes, distinct = pd.factorize(column)
    except TypeError as error:
        raise InputError(f"{name!r} holds values that cannot be labels: {error}.") from error
    if is_declared:
        levels = pd.Categorical(distinct).remove_unused_categories()
    elif column.dtype.kind in "iu":
        return pd.Categorical(distinct.tolist()).take(codes, allow_fill=True)
    else:
        levels = pd.Categorical(pd.Series(distinct).astype(object))
    levels = _with_one_encoding(levels, is_declared)
    seen: dict[str, str] = {}
    for level in map(str, levels.categories):
        key = " ".join(_composed(level).translate(_INVISIBLE).split()).casefold()
        is_allowed = is_declared and seen.get(key, "").casefold() == level.casefold()
        if not key or (key in seen and not is_allowed):
            fault = f"{seen[key]!r} and {level!r} look like one level" if key else "one is blank"
            raise InputError(
                f"{name!r} has the levels {listing(levels.categories)}; {fault}. Clean them, "
                "with .str.strip(), .str.lower() or na_values=. If only their case tells "
                "them apart, give the column the 'category' dtype."
            )
        seen[key] = level
    return levels.take(codes, allow_fill=True)


def moments(column: pd.Series, name: str) -> pd.Categorical:
    """Return the column as a factor whose levels are its times, from the first to the last."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        if column.dtype.ordered:
            return pd.Categorical(column).remove_unused_categories()
        column = column.astype(object)
    if (kind := kind_of(column)) == "text":
        raise InputError(
            f"time= needs numbers, dates or periods, but {name!r} holds text such as "
            f"{listing(column.head(1).tolist())}, whose order in time is not known. Convert it by "
            "pd.to_datetime or pd.to_numeric, or make it an ordered Categorical whose categories "
            "you list in their order in time."
        )
    if kind == "number":
        numbers(column, name)  # refuses infinite and complex values
    try:
        codes, distinct = pd.factorize(column, sort=True)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The times in {name!r} cannot be put in order: {error}. Give them all one type."
        ) from error
    return pd.Categorical.from_codes(codes, distinct)


def positions_in(levels: Iterable[Any], values: pd.Series) -> Ints:
    """Find each value among a fit's levels, however its accents are encoded; else give -1."""
    codes, distinct = pd.factorize(values)
    known = {_composed(level): k for k, level in enumerate(levels)}
    return np.array([*(known.get(_composed(value), -1) for value in distinct), -1])[codes]


def _composed(label: Any) -> Any:
    """Write a letter and its combining accent as one character."""
    return unicodedata.normalize("NFC", label) if isinstance(label, str) else label


def _with_one_encoding(factor: pd.Categorical, keeps_order: bool) -> pd.Categorical:
    """Join levels that are the same text in two encodings."""
    composed = [_composed(level) for level in factor.categories]
    if len(set(composed)) == len(composed):
        return factor
    values = pd.Series(composed, dtype=object).take(factor.codes)
    return pd.Categorical(
        values, list(dict.fromkeys(composed)) if keeps_order else None, factor.ordered
    )


def _date_error(name: str, example: Any) -> InputError:
    return InputError(
        f"{name!r} holds dates or times, such as {listing(example)}, which have no unit as "
        "numbers. Convert them, for example to days with (date - date.min()).dt.days."
    )
