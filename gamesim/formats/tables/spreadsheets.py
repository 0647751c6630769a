"""The cells of one sheet of an .xlsx workbook, as text."""

import re
import warnings
from collections.abc import Iterator
from io import BytesIO
from itertools import islice
from typing import Any
from zipfile import ZipFile

from gamesim import limits
from gamesim.errors import GamesimError, unknown_name
from gamesim.formats.tables.cells import VALUES, Stored, kind_of
from gamesim.formats.text import failing_as, open_archive

SUFFIXES = (".xlsx", ".xlsm")

_EMPTY = re.compile(rb'<c r="\w++"[^>/]*+(?:/>|></c>)')
_FORMULA = rb'<c r="(\w++)"(?![^>]*t="str")[^>]*+><f[^>]*?(?:/>|>[^<]*+</f>)(?:<v ?/>|<v></v>)?</c>'
_FORMULA_IN = "\ue000"
"""Stands before the cell's name, in place of a formula that has no saved result."""
_LAST_ROW, _TABLE_NUMBERS = 2**20, 4
"""A sheet with fewer numbers is taken for notes, if another has more."""


def read_sheet(content: bytes, sheet: str | None, notices: list[str]) -> list[list[str]]:
    """The rows of the sheet named, or of the only one that holds a table."""
    try:
        import openpyxl
    except ImportError:
        cure = "pip install 'gamesim[xlsx]', or save the sheet as .csv"
        raise GamesimError(f"reading .xlsx needs openpyxl: {cure}.") from None
    archive = open_archive(content, "an .xlsx workbook")
    with failing_as("this is not an .xlsx workbook, or it is damaged"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern styles and extensions.
        book = openpyxl.load_workbook(_prepared(archive), read_only=True, data_only=True)
        rows = list(_rows(book[_chosen(book, sheet, notices)]))
    for cell in (cell for row in rows for cell in row if cell.startswith(_FORMULA_IN)):
        cure = "Open the workbook in a spreadsheet program and save it again"
        raise GamesimError(f"cell {cell[1:11]} holds a formula with no saved result. {cure}.")
    while rows and not any(rows[-1]):
        rows.pop()
    return rows


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column > 25 else "") + chr(ord("A") + column % 26)


def _prepared(archive: ZipFile) -> BytesIO:
    """openpyxl pads a row up to a cell with only a colour, and takes a bare formula for empty."""
    marked = rf'<c r="\1" t="str"><v>{_FORMULA_IN}\1</v></c>'.encode()
    with ZipFile(copy := BytesIO(), "w") as lean:
        for name in archive.namelist():
            lean.writestr(name, re.sub(_FORMULA, marked, _EMPTY.sub(b"", archive.read(name))))
    return copy


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs state a wrong size.
    count = 0
    for row in islice(sheet.iter_rows(values_only=True), _LAST_ROW):
        limits.require("the number of cells", count := count + len(row), "TEXT_CELLS")
        texts = (Stored(x) if type(x) in (int, float) else str(x).strip() for x in row)
        yield ["" if value is None else text for value, text in zip(row, texts, strict=True)]


def _chosen(book: Any, wanted: str | None, notices: list[str]) -> str:
    def numbers_in(title: str) -> int:
        numbers = (x for row in _rows(book[title]) for x in row if kind_of(x) in VALUES)
        return len([*islice(numbers, _TABLE_NUMBERS)])

    titles: list[str] = [sheet.title for sheet in book.worksheets]
    if wanted is not None and str(wanted) not in titles:
        raise unknown_name("sheet", wanted, titles)
    if wanted is not None or len(titles) == 1:
        return titles[0] if wanted is None else str(wanted)
    merits = {title: (book[title].sheet_state == "visible", numbers_in(title)) for title in titles}
    first, *more = tables = [title for title in titles if merits[title] == max(merits.values())]
    if more:
        raise GamesimError(f"the workbook has the sheets {tables}. Choose, as in sheet={first}.")
    notices.append(f"Read the sheet {first!r}, one of {len(titles)}; sheet=NAME takes another.")
    return first
