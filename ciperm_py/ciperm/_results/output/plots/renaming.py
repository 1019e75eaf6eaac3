"""``labels=``: other names for what a plot shows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ciperm._errors import InputError, listing, suggestion


@dataclass(frozen=True)
class Renaming:
    """A name that it does not have stays as it is."""

    names: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        labels: Any,
        rows: Sequence[str],
        others: Sequence[str],
        aliases: Mapping[str, str] | None = None,
    ) -> Renaming:
        """Read a list with a name for each of the `rows`, or a dict that may name `others` too.

        `aliases` lead from the index's spelling of a name to the one that is shown.
        """
        if labels is None:
            return cls()
        if not isinstance(labels, (Mapping, pd.Series)):
            given = list(labels) if pd.api.types.is_list_like(labels, allow_sets=False) else []
            if len(given) != len(rows):
                raise InputError(
                    f"labels must be a dict of new names, or list {len(rows):,} of them, one for "
                    f"each of {listing(rows, 4)}."
                )
            return cls(dict(zip(rows, map(str, given), strict=True)))
        names, known = {}, dict.fromkeys([*rows, *others])
        for key, name in labels.items():
            old = ": ".join(map(str, key)) if isinstance(key, tuple) else str(key)
            old = (aliases or {}).get(old, old)
            if shared := [name for name in known if old not in known and name.endswith(f"={old}")]:
                raise InputError(f"labels: {key!r} could be any of {listing(shared)}. Name one so.")
            if old not in known:
                raise InputError(
                    f"labels has {key!r}, which is not drawn. {suggestion(old, known)}"
                )
            names[old] = str(name)
        return cls(names)

    def __call__(self, name: str) -> str:
        return self.names.get(name, name)

    def category(self, factor: str, level: str) -> str:
        """Return the name of one factor's level."""
        return self.names.get(f"{factor}={level}", level)

    def cell(self, factors: Sequence[str], levels: Sequence[str]) -> str:
        """Return the name of some factors' levels, such as "arm=drug, sex=f"."""
        pairs = zip(factors, levels, strict=True)
        return ", ".join(f"{self(factor)}={self.category(factor, one)}" for factor, one in pairs)


def categories(
    factors: Sequence[str], cells: Sequence[Sequence[str]]
) -> tuple[list[str], dict[str, str]]:
    """Key the cells' levels as "factor=level". A level's own name will do if no other has it."""
    keys = {f"{f}={level}": level for cell in cells for f, level in zip(factors, cell, strict=True)}
    counts = Counter(keys.values())
    return list(keys), {level: key for key, level in keys.items() if counts[level] == 1}
