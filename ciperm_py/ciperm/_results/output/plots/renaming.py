"""``labels=``: other names for what a plot shows."""

from __future__ import annotations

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
            if old not in known:
                raise InputError(
                    f"labels has {key!r}, which is not drawn. {suggestion(old, known)}"
                )
            names[old] = str(name)
        return cls(names)

    def __call__(self, name: str) -> str:
        return self.names.get(name, name)
