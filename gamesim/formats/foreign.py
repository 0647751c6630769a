"""Known formats that are not read, so that each is refused by its name and never as a bad table."""

import re

from gamesim.errors import GamesimError

_AS_TABLE, _AS_NFG = "Save the table as .csv or .xlsx", "Export the game as .nfg"
_AS_ARRAY, _AS_GRAPH = "Save the numbers as .npy or .csv", "Save it as GraphML or as an edge list"

# The name, the cure, suffixes, and how the file begins.
_FORMATS = [
    (
        "an old or encrypted Office file",
        "Save the sheet as .xlsx or .csv",
        "xls",
        rb"\xd0\xcf\x11\xe0",
    ),
    ("a spreadsheet of another kind", "Save the sheet as .xlsx or .csv", "xlsb ods numbers", b""),
    ("a text document", _AS_TABLE, "docx odt rtf", rb"\{\\rtf"),
    (
        "a zip archive",
        "Unpack it, or name it .xlsx or .npz if it is one of those",
        "",
        rb"PK\x03\x04",
    ),
    ("compressed with gzip", "Unpack it first", "", rb"\x1f\x8b"),
    (
        "compressed with bzip2, xz or zstd",
        "Unpack it first",
        "",
        rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd",
    ),
    ("a NumPy array", "Name it .npy", "", rb"\x93NUMPY"),
    ("a PDF", "Save the data as text", "", rb"%PDF-"),
    ("a picture", "Type the numbers into a .csv", "", rb"\x89PNG|\xff\xd8\xff"),
    ("a MATLAB file", _AS_ARRAY, "", rb"MATLAB \d\.\d MAT"),
    ("an HDF5 file", _AS_ARRAY, "", rb"\x89HDF"),
    ("a pickle", _AS_ARRAY, "pkl pickle", rb"\x80[\x02-\x05]"),
    ("a Parquet file", _AS_TABLE, "parquet", rb"PAR1\x15"),
    ("an Arrow or Feather file", _AS_TABLE, "feather", rb"ARROW1\0"),
    ("a data file of R, SPSS or Stata", _AS_TABLE, "rds rdata sav dta", b""),
    ("an SQLite database", _AS_TABLE, "", rb"SQLite format 3"),
    ("a packet capture", "Export the delays as .csv", "pcap pcapng", rb"\xd4\xc3\xb2\xa1"),
    ("an HTML page", _AS_TABLE, "", rb"(?i:\s*<(?:!doctype html|html|table))"),
    ("a game tree (.efg)", "Gambit can export a game tree as an .nfg", "", rb"\s*EFG \d"),
    ("a Gambit workbook (.gbt)", _AS_NFG, "gbt", rb"(?s:.{0,200})<gambit:document"),
    ("an action-graph game (.agg or .bagg)", _AS_NFG, "agg bagg", rb"#B?AGG\s"),
    (
        "GAMUT's SimpleOutput",
        "Run GAMUT with -output GambitOutput",
        "",
        rb"(?:#.*+\s++)*\[[\d ]+\]\s*:\s*\[",
    ),
    ("a Pajek network", _AS_GRAPH, "paj", rb"(?i:(?:%.*+\s++|\*network.*+\s++)*\*vertices\s)"),
    ("a DIMACS graph", _AS_GRAPH, "", rb"(?:c\b.*+\s++)*p (?:edge|col|sp|max|min) +\d+ +\d"),
    ("a Graphviz DOT file", _AS_GRAPH, "dot gv", rb"\s*(?:strict )?(?:di)?graph\b[^\[\n,]*\{"),
    ("a GEXF graph", _AS_GRAPH, "gexf", rb"(?s:.{0,200})<gexf"),
    ("a graph in graph6 or METIS form", _AS_GRAPH, "g6 s6 metis", rb">>(?:graph|sparse)6<<"),
]


def refuse_foreign(content: bytes, suffix: str) -> None:
    start = content[:2000].removeprefix(b"\xef\xbb\xbf")
    for name, cure, suffixes, opening in _FORMATS:
        if suffix[1:].lower() in suffixes.split() or (opening and re.match(opening, start)):
            raise GamesimError(f"this is {name}, which is not read. {cure}.")
