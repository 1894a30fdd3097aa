import codecs
import gzip
import unicodedata

import pytest

from femrel.errors import InputError
from femrel.text import read_text, resolve_path

TEXT = "# Séisme, m/s²\ntime,acc\n0,1\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, line_end):
    path = tmp_path / "a.csv"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


def test_padding_and_a_doubled_mark_are_dropped(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(2 * codecs.BOM_UTF8 + TEXT.encode() + b"\x1a\x1a\x00")
    assert read_text(path) == TEXT


def test_zeros_may_pad_words_but_not_replace_digits(tmp_path):
    path, rows = tmp_path / "a.csv", "0.125\n" * 50
    path.write_text("Station\0\0\n" + rows)
    assert read_text(path) == "Station\n" + rows
    path.write_text("Station\n0.1\0\0\n" + rows)
    with pytest.raises(InputError, match="line 2: there are zero bytes"):
        read_text(path)


def test_what_is_not_a_text_file_is_refused(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(TEXT.encode()))
    (tmp_path / "long.csv").write_text("0" * 100)
    for name, cause in [
        ("a.gz", "not a text file"),
        ("missing.csv", "no such file"),
        (".", "a folder"),
        ("long.csv/below", "cannot be read"),
        ("a\0b", "cannot be the name"),
        ("long.csv", "limit of 99"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name, limit=99)


@pytest.mark.parametrize(
    "typed",
    [
        "séismes/Přerov.csv",
        " séismes\\Přerov.csv ",
        ".\\SÉISMES\\přerov.CSV",
        unicodedata.normalize("NFD", "séismes/Přerov.csv"),
        "séismes/Přerov.csv".encode("cp1250").decode("cp1252"),
    ],
)
def test_a_path_is_found_however_it_was_typed(tmp_path, typed):
    path = tmp_path / "séismes" / "Přerov.csv"
    path.parent.mkdir()
    path.touch()
    assert resolve_path(tmp_path, typed).samefile(path)
    assert resolve_path("elsewhere", str(path)) == path


def test_a_path_that_fits_no_file_comes_back_as_typed(tmp_path):
    assert resolve_path(tmp_path, "a\\b.csv") == tmp_path / "a" / "b.csv"
