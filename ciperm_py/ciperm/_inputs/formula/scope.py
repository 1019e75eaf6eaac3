"""What the names in a formula stand for: columns, or things in the caller's scope."""

from __future__ import annotations

import builtins
import importlib
import keyword
import re
from collections import OrderedDict, defaultdict
from collections.abc import Iterator, Mapping, Sized
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import reduce
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ciperm._errors import CipermError, InputError, suggestion, warn
from ciperm._inputs.columns import as_series
from ciperm._inputs.formula.functions import FUNCTIONS
from ciperm._inputs.headers import header_advice, padding_advice
from ciperm._inputs.layouts import Layout
from ciperm._inputs.shared_responses import response_labels
from ciperm._inputs.tables import Block, Table, as_block, column_names, is_table

_NAMED_COLUMN = re.compile(r"""(\w+)(?:\.(\w+)|\[['"](.*)['"]\])""")
_NUMBERED_COLUMN = re.compile(r"(\w+)\[:, (-?\d+)\]")
_COPIED_CELLS = 10**7


@dataclass(frozen=True)
class Scope:
    """The data, and behind it the caller's variables."""

    table: Table
    outside: Mapping[str, Any]
    blocks: dict[str, Block] = field(default_factory=dict)  # the tables that were read
    given: dict[str, Any] = field(default_factory=dict)  # the same, with all of their labels

    def __contains__(self, name: str) -> bool:
        """Tell whether the name has a value for each row."""
        if name in self.table:
            return True
        values = self._find(name)
        is_sequence = pd.api.types.is_list_like(values, allow_sets=False)
        return is_sequence and isinstance(values, Sized) and len(values) == self.table.rows

    def __getitem__(self, name: str) -> Any:
        """Return a Series for a vector, and numbers for a table."""
        if name not in self:
            raise self.unknown(name)
        if name in self.table:
            values = self.table[name]
        else:
            if advice := padding_advice(name, self.table.names):
                warn(f"The formula takes {name!r} from your variables, not from the data. {advice}")
            values = self.table.adopt(self._find(name), name)
        if not is_table(values):
            return as_series(values, name)
        self.given[name] = values
        block = self.blocks[name] = as_block(values, name)
        if not block.named:
            is_flat = block.layout is None or block.layout.cells.nlevels == 1
            return block.values if is_flat else block.values.reshape(np.shape(values))
        return pd.DataFrame(block.values, columns=pd.Index(block.names, dtype=object), copy=False)

    def labels_of(self, name: str) -> pd.Index | None:
        """Return the labels of a variable's columns, if it was read as a table that has any."""
        return response_labels(self.given[name], self.blocks[name]) if name in self.blocks else None

    def layout_of(self, response: Block, code: str, used: list[str]) -> Layout | None:
        """Return the layout of a table whose columns the response's code leaves in their places."""
        found = []
        for block in (self.blocks[name] for name in used if name in self.blocks):
            if block.named:
                is_kept = block.names == response.names
            else:  # only an index would move them
                is_kept = len(block.names) == len(response.names) and "[" not in code
                is_kept &= not (response.named or response.layout)
            if is_kept and block.layout:
                found.append(block.layout)
        return reduce(Layout.completed_by, found) if found else response.layout

    def _find(self, name: str) -> Any:
        """Look up a name that is not in the data, or one such as Y.a or Y[:, 0]; else give None.

        A column of a table is a variable of its own, so that gaps in the others drop no rows.
        """
        match = _NAMED_COLUMN.fullmatch(name) or _NUMBERED_COLUMN.fullmatch(name)
        if match is None:
            return self.outside.get(name)
        whole: Any = self.table[match[1]] if match[1] in self.table else self.outside.get(match[1])
        key = match[match.lastindex or 0]
        if match.re is _NAMED_COLUMN:
            return whole[key] if key in (column_names(whole) or ()) else None
        is_matrix = isinstance(whole, np.ndarray) and whole.ndim == 2
        has_column = is_matrix and -whole.shape[1] <= int(key) < whole.shape[1]
        return whole[:, int(key)] if has_column else None

    def has_function(self, name: str) -> bool:
        """Tell whether the caller has one by this name, other than a class of exceptions."""
        value = self.outside.get(name)
        return callable(value) and not (isinstance(value, type) and issubclass(value, Exception))

    def constants(self, names: dict[str, bool]) -> Constants:
        """Collect the caller's functions, modules and constants. `names` says which are called."""
        binds_names = "lambda" in names or "for" in names  # the code has variables of its own
        found = Constants()
        for dotted, is_called in names.items():
            name = dotted.partition(".")[0]
            value = self.outside.get(name)
            # A stray `I = np.eye(3)` in the caller's scope must not hide the function I().
            hides = is_called and dotted in FUNCTIONS and not callable(value)
            is_built_in = name in FUNCTIONS or hasattr(builtins, name) or keyword.iskeyword(dotted)
            if name in self.outside and not hides:
                found[name] = _copied(value)
            elif is_built_in or binds_names:
                continue
            elif is_called and name == dotted:
                advice = suggestion(name, [known for known in FUNCTIONS if known[0] != "_"])
                raise InputError(f"The formula calls {name}(), which is not defined. {advice}")
            else:
                raise self.unknown(dotted)
        return found

    @contextmanager
    def blaming_padding(self, names: dict[str, bool]) -> Iterator[None]:
        """Explain a failure of code in which C(id) means the column " id", not Python's id."""
        try:
            yield
        except CipermError as error:
            for name, is_called in names.items():
                value = self.outside.get(name)
                is_code = value is None or callable(value) or isinstance(value, ModuleType)
                if is_code and not is_called and (advice := padding_advice(name, self.table.names)):
                    raise type(error)(f"{error} {advice}") from error
            raise

    def unknown(self, name: str) -> InputError:
        """Return the error for a name that stands for nothing."""
        known = self.table.names
        spaced = [other for other in known if other != name and name in other.split(" ")]
        advice = header_advice(name, known) or header_advice(name.rpartition(".")[0] or name, known)
        if spaced and not advice:
            advice = f"Write a name with spaces in backticks: `{spaced[0]}`."
        return InputError(
            f"The formula uses {name!r}, which is not a column of the data. "
            f"{advice or suggestion(name, known)}"
        )


def _copied(value: Any, depth: int = 4) -> Any:
    """Copy plain data, so that the caller may change it after the fit.

    Functions, other objects and what is very large or deep stay shared: they may hold anything,
    earlier fits included. The `Encoder` checks that their results have not changed.
    """
    if isinstance(value, (np.ndarray, pd.Series, pd.DataFrame)):
        return value.copy() if value.size <= _COPIED_CELLS else value
    if depth and type(value) in (list, tuple, set):
        return type(value)(_copied(item, depth - 1) for item in value)
    if depth and type(value) in (dict, defaultdict, OrderedDict):
        own = value.copy()
        own.update({key: _copied(item, depth - 1) for key, item in value.items()})
        return own
    return value


class Constants(dict[str, Any]):
    """Names from the caller's scope. A module is pickled by its name."""

    def __reduce__(self) -> Any:
        modules = {k: v.__name__ for k, v in self.items() if isinstance(v, ModuleType)}
        return _restored, ({k: v for k, v in self.items() if k not in modules}, modules)


def _restored(values: dict[str, Any], modules: dict[str, str]) -> Constants:
    return Constants(values | {k: importlib.import_module(name) for k, name in modules.items()})
