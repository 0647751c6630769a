import gzip

import pytest

from gamesim import GamesimError, limits
from gamesim.formats.text import read_text

TEXT = "café,1\nthé,2\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_encodings_and_line_ends_need_no_notice(write, encoding, line_end):
    assert read_text(write(TEXT.replace("\n", line_end).encode(encoding))) == (TEXT, [])


def test_a_code_page_is_assumed_aloud_and_can_be_given(write):
    text, notices = read_text(write(TEXT.encode("cp1252")))
    assert text == TEXT and "encoding=" in notices[0]
    assert read_text(write("да,1".encode("cp1251")), encoding="cp1251") == ("да,1", [])


def test_one_stray_byte_leaves_the_rest_as_utf8(write):
    assert read_text(write("thé\n".encode() + b"caf\xe9\n" + "été".encode()))[0] == "thé\ncafé\nété"


def test_a_code_fence_is_dropped_and_lines_keep_their_numbers(write):
    assert read_text(write("```csv\n1,2\n```\n"))[0] == "\n1,2\n"


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (bytes(range(256)), None, "binary"),
        (bytes(100), None, "binary"),
        (gzip.compress(b"1,2", mtime=0), None, "gzip"),
        (b"ok\n\xe9", "utf-8", "line 2 is not valid utf-8"),
        (b"1", "utf-99", "no text encoding"),
        (b"1", "zlib", "no text encoding"),
    ],
)
def test_what_is_not_text_is_refused(write, content, encoding, message):
    with pytest.raises(GamesimError, match=f"table.csv: .*{message}"):
        read_text(write(content), encoding=encoding)


def test_missing_files_and_folders(write, tmp_path):
    write("1")
    with pytest.raises(GamesimError, match=r"no such file. Did you mean .*table.csv"):
        read_text(tmp_path / "tabel.csv")
    with pytest.raises(GamesimError, match="is a folder"):
        read_text(tmp_path)


def test_the_size_limit(write, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    with pytest.raises(GamesimError, match=r"is 11, past the limit of 10 .*FILE_BYTES"):
        read_text(write("x" * 11))
