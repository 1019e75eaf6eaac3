"""A frame with statsmodels' columns alone that still shows which guarantee holds."""

from __future__ import annotations

import html
import textwrap
from typing import Any

import pandas as pd

from ciperm._errors import caller


class NotedFrame(pd.DataFrame):  # type: ignore[misc]
    """Prints the notes in its ``attrs`` under itself. What is computed from it is a plain frame."""

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), "", *(textwrap.fill(n, 88) for n in self._notes())])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return table and table + "".join(f"<p>{html.escape(note)}</p>" for note in self._notes())

    def _notes(self) -> list[str]:
        return list(self.attrs.get("notes", ()))


class LabelsByPair(dict[tuple[str, str], str]):
    """Labels by ``(response, term)``, which JSON holds as ``{response: {term: label}}``.

    pandas hands ``attrs`` on to derived frames, and saves them as JSON, which has no tuples for
    keys. Its encoder has no hook for a dict, but does ask a subclass for its items.
    """

    def items(self) -> Any:
        if caller()[0].f_globals.get("__name__") != "json.encoder":
            return super().items()
        nested: dict[str, dict[str, str]] = {}
        for (response, term), label in super().items():
            nested.setdefault(response, {})[term] = label
        return nested.items()


def noted(frame: pd.DataFrame, notes: list[str], guarantee: object) -> pd.DataFrame:
    """Attach sentences to print, and the guarantees' labels."""
    result = NotedFrame(frame)
    result.attrs.update(notes=notes, guarantee=guarantee)
    return result
