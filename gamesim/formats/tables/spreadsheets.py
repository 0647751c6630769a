"""The cells of one sheet of an .xlsx workbook, as text."""

import re
import warnings
from collections.abc import Iterator
from io import BytesIO
from typing import Any
from zipfile import ZipFile

from gamesim import limits
from gamesim.errors import GamesimError, unknown_name
from gamesim.formats.tables.cells import VALUES, Stored, kind_of
from gamesim.formats.text import failing_as, open_archive

SUFFIXES = (".xlsx", ".xlsm")

_EMPTY_CELL = re.compile(rb'<c r="\w++"[^>/]*+(?:/>|></c>)')
_LAST_ROW = 2**20
_TABLE_NUMBERS = 4
"""A sheet with fewer numbers than this is taken for notes, if another has more."""


def read_sheet(content: bytes, sheet: Any, notices: list[str]) -> list[list[str]]:
    """The rows of the sheet named, or of the only one that holds a table."""
    try:
        import openpyxl
    except ImportError:
        raise GamesimError(
            "reading .xlsx needs openpyxl: pip install 'gamesim[xlsx]', or save the sheet as .csv."
        ) from None
    archive = open_archive(content, "an .xlsx workbook")
    with failing_as("this is not an .xlsx workbook, or it is damaged"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern styles and extensions.
        content = _without_empty_cells(archive)
        book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
        title = _chosen(book, sheet, notices)
        rows, blanks = [], set()
        for cells in _rows(book[title]):
            rows.append([_text(cell.value) for cell in cells])
            blanks |= {cell.coordinate for cell in cells if _may_be_uncomputed(cell)}
        if blanks:
            formulas = openpyxl.load_workbook(BytesIO(content), read_only=True)
            _require_computed(formulas[title], blanks)
    while rows and not any(rows[-1]):
        rows.pop()
    return rows


def column_name(column: int) -> str:
    return (column_name(column // 26 - 1) if column > 25 else "") + chr(ord("A") + column % 26)


def _without_empty_cells(archive: ZipFile) -> bytes:
    """A sheet lists each cell that has only a colour, and openpyxl pads its row up to it."""
    with ZipFile(copy := BytesIO(), "w") as lean:
        for name in archive.namelist():
            part = archive.read(name)
            lean.writestr(name, _EMPTY_CELL.sub(b"", part) if "worksheets/" in name else part)
    return copy.getvalue()


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some programs state a wrong size.
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells)
        if count > limits.TEXT_CELLS or number > _LAST_ROW:
            raise GamesimError(
                f"the sheet is past the limit of {limits.TEXT_CELLS:,} cells in {_LAST_ROW:,} rows "
                "(gamesim.limits.TEXT_CELLS). Save the numbers as .npy."
            )
        yield cells


def _chosen(book: Any, wanted: Any, notices: list[str]) -> str:
    titles: list[str] = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        if str(wanted) not in titles:
            raise unknown_name("sheet", wanted, titles)
        return str(wanted)
    if len(titles) == 1:
        return titles[0]
    visible = [title for title in titles if book[title].sheet_state == "visible"] or titles
    counts = {title: _numbers_in(book[title]) for title in visible}
    tables = [title for title in visible if counts[title] == max(counts.values())]
    if len(tables) > 1:
        raise GamesimError(
            f"the workbook has the sheets {', '.join(map(repr, tables))}. Choose one, as in "
            f"sheet={tables[0]}."
        )
    notices.append(f"Read the sheet {tables[0]!r}, one of {len(titles)}; sheet=NAME takes another.")
    return tables[0]


def _numbers_in(sheet: Any) -> int:
    count = 0
    for cells in _rows(sheet):
        count += sum(kind_of(_text(cell.value)) in VALUES for cell in cells)
        if count >= _TABLE_NUMBERS:
            return _TABLE_NUMBERS
    return count


def _text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(value)
    return "" if value is None else str(value).strip()


def _may_be_uncomputed(cell: Any) -> bool:
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")


def _require_computed(sheet: Any, blanks: set[str]) -> None:
    for cells in _rows(sheet):
        for cell in cells:
            if cell.data_type == "f" and cell.coordinate in blanks:
                raise GamesimError(
                    f"cell {cell.coordinate} holds a formula with no saved result. Open the "
                    "workbook in a spreadsheet program and save it again."
                )
