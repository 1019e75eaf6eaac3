"""Warnings of labels that are probably no group: marks for a missing value, and misspellings."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd

from ciperm._errors import listing, warn

Role = Literal["term", "groups", "units"]

_MISSING = re.compile(
    r"[-.?_\u2013\u2014\u2212]+|NA|na|nan|NaN|NAN|NaT|NULL|<NA>|(?i:n[/.][ad]\.?|#N/?A!?|#[a-z/0]+[!?])"
)
# These may well name a category, but no subject or cluster.
_MISSING_UNIT = re.compile(r"None|NONE|(?i:null|missing|unknown)")
# Labels such as "+" and "+/-". Beside them, "-" is a grade and no missing value.
_SIGNS = re.compile(r"[-+/±\u2212]*[+±][-+/\u2212]*")
# Beside one of these, "NA" is North America or a code of two letters.
_REGION_OR_CODE = re.compile(r"(?!NA)[A-Z]{2}|(?i:EMEA|APAC|LATAM|Europe|Asia|Africa|Oceania)")
# Punctuation between words never tells two labels apart, though it does in "1.5" and "A-B".
_BETWEEN_WORDS = re.compile(r"(?<=[^\W\d_]{2})[-_., ]+(?=[^\W\d_]{2})")
_MANY_LEVELS = 5000  # among more, only the ends of the labels are read, to save time
_FEW_LEVELS = 50  # among more, such as people's names, some differ by a letter by chance


def warn_of_odd_labels(factor: pd.Categorical, name: str, role: Role) -> None:
    """Check the levels of a term, of groups such as strata, or of subjects or clusters."""
    if factor.categories.dtype.kind not in "OU":
        return
    sizes = np.bincount(factor.codes[factor.codes >= 0], minlength=len(factor.categories))
    pairs = zip(factor.categories.tolist(), sizes.tolist(), strict=True)
    counts = {level: size for level, size in pairs if isinstance(level, str)}
    is_control = role == "term" and len(sizes) == 2  # of two levels, "-" may name the control
    if not is_control and (marks := _missing_marks(list(counts), role == "units")):
        warn(
            f"{name!r} has the label(s) {listing(marks)}, which often stand for a missing value, "
            "but their rows are taken to belong together. Fill in the true labels, or have those "
            f"rows dropped: read the file with na_values={marks!r}, or apply "
            f".mask(lambda column: column.isin({marks!r})) to the column. If a label is a real "
            "one, give it a fuller name."
        )
    if fixes := dict(_misspelt(counts)) | dict(_oddly_punctuated(counts)):
        first = dict(list(fixes.items())[:8])
        warn(
            f"{name!r} has the label(s) {listing(fixes)} beside {listing(fixes.values())}, and "
            "they count as different groups. If they are misspelt, apply "
            f".replace({first!r}) to the column. If not, give them names that differ more."
        )


def _missing_marks(levels: list[str], are_units: bool) -> list[str]:
    """List the marks for a missing value, but for those that the other levels explain."""
    marks = list(filter(_MISSING.fullmatch, levels))
    if are_units:
        marks += filter(_MISSING_UNIT.fullmatch, levels)
    if marks and any(map(_SIGNS.fullmatch, levels)):
        marks = [mark for mark in marks if mark.strip("-\u2013\u2212")]
    if "NA" in marks and any(map(_REGION_OR_CODE.fullmatch, levels)):
        marks.remove("NA")
    return marks


def _oddly_punctuated(counts: dict[str, int]) -> Iterator[tuple[str, str]]:
    """Yield each label that differs from a more usual one only by punctuation, with that one."""
    alike: dict[str, list[str]] = {}
    reads_words = len(counts) <= _MANY_LEVELS
    for level in counts:
        is_quoted = level[0] == "'" == level[-1]
        plain = (level[1:-1] if is_quoted else level).lstrip(',;:"`').rstrip('.,;:"` ')
        plain = _BETWEEN_WORDS.sub("", plain) if reads_words else plain
        if plain:  # case tells short codes apart
            alike.setdefault(plain.casefold() if len(plain) > 3 else plain, []).append(level)
    for spellings in (group for group in alike.values() if len(group) > 1):
        # Among equally common spellings, the shortest has no marks.
        usual = max(spellings, key=lambda level: (counts[level], -len(level)))
        yield from ((level, usual) for level in spellings if level.casefold() != usual.casefold())


def _misspelt(counts: dict[str, int]) -> Iterator[tuple[str, str]]:
    """Yield each label of a row or two that is one typo away from a common one, with that one."""
    if len(counts) > _FEW_LEVELS:
        return
    for rare in (level for level, size in counts.items() if size <= 2):
        for usual in (level for level, size in counts.items() if size >= 4 * counts[rare]):
            if rare in _typos_of(usual) or usual in _typos_of(rare):
                yield rare, usual


def _typos_of(label: str) -> Iterator[str]:
    """Yield the label without its last punctuation mark, or with a letter lost or swapped.

    Short words, a word's ends and its capitals are left alone: they tell "Iran" from "Iraq",
    "typical" from "atypical", and "stage II" from "stage III".
    """
    if re.search(r"[^\W\d_]{3}[*?!'/\\]$", label):
        yield label[:-1]
    for word in re.finditer(r"[^\W\d_]{5,}", label):
        for k in range(word.start() + 1, word.end() - 1):
            if label[k].islower() and label[k + 1].islower():
                yield label[:k] + label[k + 1 :]
                yield label[:k] + label[k + 1] + label[k] + label[k + 2 :]
