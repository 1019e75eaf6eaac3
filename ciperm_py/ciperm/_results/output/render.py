"""statsmodels' Summary, made to keep any name as plain text in HTML, LaTeX and CSV."""

from __future__ import annotations

import csv
import html
import io
import itertools
import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from ciperm._results.output import latex

_NUMBER = re.compile(r"[-+]?(?:inf|[\d.]+(?:e[-+]?\d+)?)")
_PAGE_WIDTH = 40  # the width of an article's text, in ems of its footnotes
_CELL = "padding: 0.15em 0.6em; text-align: {}"


def _latex_cell(text: str) -> str:
    if _NUMBER.fullmatch(text):
        return text.replace("-", "$-$").replace("inf", r"\ensuremath{\infty}")
    return latex.escaped(text)


def _is_formula(cell: str) -> bool:
    return cell[:1] in tuple("=+-@") and not _NUMBER.fullmatch(cell)


def _csv(rows: Iterable[Iterable[str]]) -> str:
    """Write CSV. A leading quote keeps a spreadsheet from running a name as a formula."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [f"'{cell}" if _is_formula(cell) else cell for cell in row] for row in rows
    )
    return out.getvalue().rstrip("\n")


class TextTable(SimpleTable):  # type: ignore[misc]
    """A table of strings whose first column holds labels."""

    def __init__(
        self, rows: list[list[str]], headers: list[str] | None, title: str, aligns: str
    ) -> None:
        self._rows = [[" ".join(cell.split()) for cell in row] for row in rows]
        self._headers, self._aligns = headers, aligns
        self.title = " ".join(title.split())
        super().__init__(**self._arguments(str))

    def _arguments(self, escape: Callable[[str], str]) -> dict[str, Any]:
        return {
            "data": [[escape(cell) for cell in row[1:]] for row in self._rows],
            "stubs": [escape(row[0]) for row in self._rows],
            "headers": self._headers and [escape(cell) for cell in self._headers],
            "title": escape(self.title),
            "txt_fmt": {
                "data_aligns": self._aligns,
                "header_align": "r",
                "colsep": "  ",
                "table_dec_below": "=",
            },
            "ltx_fmt": {
                "data_aligns": self._aligns,
                "header_align": "r",
                "replacements": {},
                "stub": "%s",
            },
        }

    def _with_headers(self) -> list[list[str]]:
        return [["", *self._headers], *self._rows] if self._headers else self._rows

    def widen(self, width: int) -> None:
        """Spread the text form's columns over `width` characters."""
        widths = self.get_colwidths("txt")
        each, rest = divmod(width - self.width, len(widths))
        self.output_formats["txt"]["colwidths"] = [
            w + each + (i < rest) for i, w in enumerate(widths)
        ]

    @property
    def width(self) -> int:
        """The length of a line of the text form."""
        return len(self.as_text().rpartition("\n")[2])

    def as_html(self, **options: Any) -> str:
        """Align the cells in the table itself, as a page may have no style sheet for it."""
        page = str(SimpleTable(**self._arguments(html.escape)).as_html(**options))
        count = len(self._rows[0]) - 1
        sides = itertools.cycle("l" + (self._aligns * count)[:count])

        def styled(tag: re.Match[str]) -> str:
            style = _CELL.format("left" if next(sides) == "l" else "right; white-space: nowrap")
            return f'<{tag[1]} style="{style}">'

        return re.sub("<(t[dh])>", styled, page)

    def as_latex_tabular(self, center: bool = True, **options: Any) -> str:
        """Wrap the labels in the width that the numbers leave, if they need more."""
        arguments = self._arguments(_latex_cell)
        columns = zip(*self._with_headers(), strict=True)
        labels, *others = (max(map(len, column)) for column in columns)
        # A letter takes about half an em, and a column's margins 0.8.
        taken = min(0.5 * sum(others) + 0.8 * (1 + len(others)), 0.8 * _PAGE_WIDTH)
        is_wrapped = 0.5 * labels + taken > _PAGE_WIDTH
        if is_wrapped:
            hanging = r"\raggedright\hangindent=1em "
            arguments["stubs"] = [hanging + latex.breakable(row[0]) for row in self._rows]
        text = str(SimpleTable(**arguments).as_latex_tabular(center, **options))
        column = rf"p{{\dimexpr\linewidth-{taken:.1f}em\relax}}" if is_wrapped else "l"
        # Only `center` gives a group, outside which the smaller type would stay in force.
        small = r"\footnotesize\setlength{\tabcolsep}{0.4em}" "\n" if center else ""
        title = rf"\textbf{{{arguments['title']}}}\par\smallskip" "\n"
        start = (title if center and self.title else "") + small + r"\begin{tabular}{" + column
        return text.replace(r"\begin{tabular}{l", start, 1)

    def as_csv(self, **options: Any) -> str:
        title = [[self.title]] if self.title else []
        return _csv(title + self._with_headers())


class TextSummary(Summary):  # type: ignore[misc]
    """Tables of one width, then numbered notes."""

    def __init__(self, tables: list[TextTable], notes: list[str]) -> None:
        super().__init__()
        width = max(78, *(table.width for table in tables))
        for table in tables:
            table.widen(width)
        self.tables = tables
        self._notes = [f"[{i}] {note}" for i, note in enumerate(notes, start=1)]
        wrapped = [
            textwrap.fill(note, width, subsequent_indent="    ", break_on_hyphens=False)
            for note in self._notes
        ]
        self.extra_txt = self._own_text = "\n".join(["Notes:", *wrapped])

    def __repr__(self) -> str:
        return str(self)

    def _lines(self) -> list[str]:
        """Return the notes unwrapped, unless ``add_extra_txt`` has replaced them."""
        own = self.extra_txt == self._own_text
        return ["Notes:", *self._notes] if own else (self.extra_txt or "").splitlines()

    def as_html(self) -> str:
        tables = "\n".join(table.as_html() for table in self.tables)
        return f"{tables}<br/>\n" + "<br/>\n".join(map(html.escape, self._lines()))

    def as_latex(self) -> str:
        tables = "\n".join(table.as_latex_tabular() for table in self.tables)
        notes = "\\par\n".join(map(latex.breakable, self._lines()))
        return f"{tables}\n\n{{\\footnotesize\\raggedright\n{notes}\\par}}"

    def as_csv(self) -> str:
        tables = "\n".join(table.as_csv() for table in self.tables)
        return f"{tables}\n\n" + _csv([line] for line in self._lines())
