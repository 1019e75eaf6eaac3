"""Column names that show that a file was read in the wrong way, and how to read it again."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from ciperm._errors import InputError, warn

_SEPARATORS = {";": "';'", "\t": r"'\t'", "|": "'|'", ",": "','", " ": r"r'\s+'"}
_PADDING = ' \t\u00a0\ufeff"'


def header_advice(name: str, header: Sequence[str]) -> str:
    """Say why the header lacks a name, if the way that it was read explains it; else give ""."""
    if advice := padding_advice(name, header):
        return advice
    if header and header[0].startswith("sep="):
        return "The file's first line only names its separator. Read it with skiprows=1 and sep=."
    for separator in _SEPARATORS:
        for column in header:
            pieces = [piece.strip(_PADDING) for piece in column.split(separator)]
            # A name may well hold a comma or a space, so these need more evidence.
            is_common_in_names, is_alone = separator in ", ", len(header) == 1
            if name in pieces:
                is_joined = is_alone if is_common_in_names else len(pieces) > len(header)
            else:
                is_joined = is_alone and not is_common_in_names
            if len(pieces) > 1 and is_joined:
                return _separator_advice(column, separator)
    return ""


def padding_advice(name: str, header: Sequence[str]) -> str:
    """Say how to mend a column that has this name but for spaces around it; else give ""."""
    for column in header:
        if column != name and column.strip(_PADDING) == name:
            remedy = "Trim the names, with data.columns = data.columns.str.strip()."
            if column.lstrip(" ").strip('"') == name:
                remedy = "Read the file with skipinitialspace=True."
            elif column.strip() != name:
                remedy = "Rename it."
            return f"The data has {column!r}, with more characters around the name. {remedy}"
    return ""


def refuse_joined(data: object) -> None:
    """Refuse a frame of responses whose only column holds the whole lines of a file."""
    if not isinstance(data, pd.DataFrame) or data.shape[1] != 1 or data.empty:
        return
    name, line = str(data.columns[0]), str(data.iloc[0, 0])
    separator = next((mark for mark in (";", "\t", "|", ", ", ",") if mark in name), None)
    if separator and separator in line:
        raise InputError(_separator_advice(name, separator[0]))
    # pandas puts all before a line's last decimal comma in the index. But a real one may look so.
    if separator in (";", "\t") and separator in str(data.index[0]):
        warn(f"{_separator_advice(name, separator)} If it is one column, rename it.")


def _separator_advice(column: str, separator: str) -> str:
    shown = column if len(column) <= 60 else f"{column[:57]}..."
    decimal = ", and decimal=',' if its numbers have decimal commas" if separator == ";" else ""
    return (
        f"The column {shown!r} looks like several, read with the wrong separator. Read the file "
        f"with sep={_SEPARATORS[separator]}{decimal}."
    )
