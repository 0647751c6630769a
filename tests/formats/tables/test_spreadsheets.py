import datetime
import zipfile

import pytest

import gamesim as gs
from gamesim import limits

openpyxl = pytest.importorskip("openpyxl")

TABLE = [[None, "L", "M", "R"], ["Up", 1.234, -2, 30], ["Down", 4, 0.55, -6]]
MATRIX = [row[1:] for row in TABLE[1:]]


@pytest.fixture
def workbook(tmp_path):
    def save(merged=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if merged:
            sheet.merge_cells(merged)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def with_cell(value):
    return [*TABLE[:2], ["Down", 4, value, -6]]


def test_an_offset_table_under_a_merged_title_beside_a_sheet_of_notes(workbook):
    rows = [[], [None, "Season 9"], *([None, *row] for row in TABLE)]
    game = gs.load_game(workbook("B2:E2", Notes=[["Version", 2]], Data=rows))
    assert game.payoffs[0].tolist() == MATRIX
    assert game.actions == [["Up", "Down"], ["L", "M", "R"]] and "'Data'" in game.notices[0]


def test_several_tables_need_a_choice(workbook):
    path = workbook(Old=with_cell(9), New=TABLE)
    with pytest.raises(gs.GamesimError, match=r"'Old', 'New'.*sheet="):
        gs.load_game(path)
    with pytest.raises(gs.GamesimError, match="Did you mean 'New'"):
        gs.load_game(path, sheet="Nw")
    assert gs.load_game(path, sheet="New").payoffs[0].tolist() == MATRIX


@pytest.mark.parametrize("text", ["0,55", "55%", " 0.55 "])
def test_numbers_typed_as_text_do_not_change_the_stored_ones(workbook, text):
    assert gs.load_game(workbook(Data=with_cell(text))).payoffs[0].tolist() == MATRIX


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("=B2+1", "holds a formula with no saved result"),
        ("#DIV/0!", ".*not a finite number"),
        (datetime.date(2024, 1, 2), ".*2024-01-02"),
        (True, ".*'True'"),
    ],
)
def test_cells_that_are_not_numbers_are_named(workbook, value, message):
    with pytest.raises(gs.GamesimError, match=f"cell C3 {message}"):
        gs.load_game(workbook(Data=with_cell(value)), fill=0)


def test_a_formula_gives_its_saved_result(workbook, tmp_path):
    with (
        zipfile.ZipFile(workbook(Data=with_cell("=11/20"))) as source,
        zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as saved,
    ):
        for name in source.namelist():
            content = source.read(name).replace(b"<v></v>", b"<v />")
            saved.writestr(name, content.replace(b"<v />", b"<v>0.55</v>"))
    assert gs.load_game(tmp_path / "saved.xlsx").payoffs[0].tolist() == MATRIX


def test_merged_payoffs_are_a_hole(workbook):
    with pytest.raises(gs.GamesimError, match=r"cell C3 .*merged"):
        gs.load_game(workbook("B3:C3", Data=TABLE))


def test_traces_graphs_and_distributions_come_from_sheets_too(workbook):
    trace = gs.load_trace(workbook(Data=[["rtt"], [3], [None], [5]]))
    assert trace.source.values.tolist() == [3, float("inf"), 5]
    graph = gs.load_graph(workbook(Data=[["from", "to"], [1, 2], [2, 3]]))
    assert list(graph.edges) == [(1, 2), (2, 3)]
    play = gs.load_distribution(workbook(Data=[[0.5, 0.25], [0.25, 0]]), gs.load_game("chicken"))
    assert play.distribution.tolist() == [[0.5, 0.25], [0.25, 0]]


def test_damaged_old_and_oversized_workbooks(workbook, write, monkeypatch):
    path = workbook(Data=TABLE)
    with pytest.raises(gs.GamesimError, match="damaged"):
        gs.load_game(write(path.read_bytes()[:900], "cut.xlsx"))
    with pytest.raises(gs.GamesimError, match=r"Save the sheet as \.xlsx"):
        gs.load_game(write(b"", "old.xls"))
    monkeypatch.setattr(limits, "FILE_BYTES", path.stat().st_size)
    with pytest.raises(gs.GamesimError, match="unpacked size"):
        gs.load_game(path)


def test_empty_coloured_cells_count_for_nothing(workbook, monkeypatch):
    book = openpyxl.load_workbook(path := workbook(Data=TABLE))
    for row in range(1, 40):
        book["Data"].cell(row, 16384).fill = openpyxl.styles.PatternFill("solid", fgColor="FFFF00")
    book.save(path)
    monkeypatch.setattr(limits, "TEXT_CELLS", 100)
    assert gs.load_game(path).payoffs[0].tolist() == MATRIX
