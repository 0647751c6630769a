"""Known formats that are not read, so that each is refused by its name and never as a bad table."""

import codecs
import re
from typing import NamedTuple

from gamesim.errors import GamesimError


class _ForeignFormat(NamedTuple):
    """A format, which is known by either its suffix or its signature."""

    name: str
    cure: str
    suffixes: str = ""
    """The suffixes without their dots, separated by spaces."""
    signature: bytes | None = None
    """A pattern for how such a file begins."""


_AS_TABLE = "Save the table as .csv or .xlsx"
_AS_SHEET = "Save the sheet as .xlsx or .csv"
_AS_NFG = "Export the game as .nfg"
_AS_ARRAY = "Save the numbers as .npy or .csv"
_AS_GRAPH = "Save it as GraphML or as an edge list"

_FORMATS = [
    _ForeignFormat(
        "an old or encrypted Office file", _AS_SHEET, suffixes="xls", signature=rb"\xd0\xcf\x11\xe0"
    ),
    _ForeignFormat("a spreadsheet of another kind", _AS_SHEET, suffixes="xlsb ods numbers"),
    _ForeignFormat("a text document", _AS_TABLE, suffixes="docx odt rtf", signature=rb"\{\\rtf"),
    _ForeignFormat(
        "a zip archive",
        "Unpack it, or name it .xlsx or .npz if it is one of those",
        signature=rb"PK\x03\x04",
    ),
    _ForeignFormat("compressed with gzip", "Unpack it first", signature=rb"\x1f\x8b"),
    _ForeignFormat(
        "compressed with bzip2, xz or zstd",
        "Unpack it first",
        signature=rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd",
    ),
    _ForeignFormat("a NumPy array", "Name it .npy", signature=rb"\x93NUMPY"),
    _ForeignFormat("a PDF", "Save the data as text", signature=rb"%PDF-"),
    _ForeignFormat("a picture", "Type the numbers into a .csv", signature=rb"\x89PNG|\xff\xd8\xff"),
    _ForeignFormat("a MATLAB file", _AS_ARRAY, signature=rb"MATLAB \d\.\d MAT"),
    _ForeignFormat("an HDF5 file", _AS_ARRAY, signature=rb"\x89HDF"),
    _ForeignFormat("a pickle", _AS_ARRAY, suffixes="pkl pickle", signature=rb"\x80[\x02-\x05]"),
    _ForeignFormat("a Parquet file", _AS_TABLE, suffixes="parquet", signature=rb"PAR1\x15"),
    _ForeignFormat(
        "an Arrow or Feather file", _AS_TABLE, suffixes="feather", signature=rb"ARROW1\0"
    ),
    _ForeignFormat("a data file of R, SPSS or Stata", _AS_TABLE, suffixes="rds rdata sav dta"),
    _ForeignFormat("an SQLite database", _AS_TABLE, signature=rb"SQLite format 3"),
    _ForeignFormat(
        "a packet capture",
        "Export the delays as .csv",
        suffixes="pcap pcapng",
        signature=rb"\xd4\xc3\xb2\xa1",
    ),
    _ForeignFormat("an HTML page", _AS_TABLE, signature=rb"(?i:\s*<(?:!doctype html|html|table))"),
    _ForeignFormat(
        "a game tree (.efg)", "Gambit can export a game tree as an .nfg", signature=rb"\s*EFG \d"
    ),
    _ForeignFormat(
        "a Gambit workbook (.gbt)",
        _AS_NFG,
        suffixes="gbt",
        signature=rb"(?s:.{0,200})<gambit:document",
    ),
    _ForeignFormat(
        "an action-graph game (.agg or .bagg)", _AS_NFG, suffixes="agg bagg", signature=rb"#B?AGG\s"
    ),
    _ForeignFormat(
        "GAMUT's SimpleOutput",
        "Run GAMUT with -output GambitOutput",
        signature=rb"(?:#.*+\s++)*\[[\d ]+\]\s*:\s*\[",
    ),
    _ForeignFormat(
        "a Pajek network",
        _AS_GRAPH,
        suffixes="paj",
        signature=rb"(?i:(?:%.*+\s++|\*network.*+\s++)*\*vertices\s)",
    ),
    _ForeignFormat(
        "a DIMACS graph", _AS_GRAPH, signature=rb"(?:c\b.*+\s++)*p (?:edge|col|sp|max|min) +\d+ +\d"
    ),
    _ForeignFormat(
        "a Graphviz DOT file",
        _AS_GRAPH,
        suffixes="dot gv",
        signature=rb"\s*(?:strict )?(?:di)?graph\b[^\[\n,]*\{",
    ),
    _ForeignFormat("a GEXF graph", _AS_GRAPH, suffixes="gexf", signature=rb"(?s:.{0,200})<gexf"),
    _ForeignFormat(
        "a graph in graph6 or METIS form",
        _AS_GRAPH,
        suffixes="g6 s6 metis",
        signature=rb">>(?:graph|sparse)6<<",
    ),
]


def refuse_foreign(content: bytes, suffix: str) -> None:
    """Raise an error that names the format and the cure, if the file is in one of these formats."""
    start = content[:2000].removeprefix(codecs.BOM_UTF8)
    for foreign in _FORMATS:
        has_suffix = suffix[1:].lower() in foreign.suffixes.split()
        has_signature = foreign.signature is not None and re.match(foreign.signature, start)
        if has_suffix or has_signature:
            raise GamesimError(f"this is {foreign.name}, which is not read. {foreign.cure}.")
