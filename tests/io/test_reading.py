import codecs

import pytest

from pdmpdsl import Error, ModelError, limits
from pdmpdsl.io.reading import decode, read_text

TEXT = "# 5 µm² × 2 – café\nvar x = 1\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_however_a_file_is_saved(tmp_path, encoding, line_end):
    path = tmp_path / "model.pdmp"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


def test_big_endian_with_a_mark_and_a_dos_end_mark():
    assert decode(codecs.BOM_UTF16_BE + f"{TEXT}\x1a".encode("utf-16-be"), "f") == TEXT


def test_one_windows_byte_does_not_spoil_a_utf8_file():
    assert decode(TEXT.encode() + "# é".encode("cp1252"), "f") == f"{TEXT}# é"


def test_an_empty_file_is_empty_text():
    assert decode(b"", "f") == ""


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"var x = 1\nab\x00\x01\x02 and more", "f:2:3: error: this is not a text file"),
        (b"var x = 1\n# \x81\xff", "f:2:3: error: the bytes here are not text"),
        ("var x\n1".encode("utf-16")[:-1], "f:2:1: error: the bytes here are not text in UTF-16"),
    ],
)
def test_what_is_not_text(data, message):
    with pytest.raises(ModelError, match=message):
        decode(data, "f")


def test_a_folder_and_a_missing_file(tmp_path):
    with pytest.raises(Error, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(Error, match=r"nothing\.pdmp: No such file"):
        read_text(tmp_path / "nothing.pdmp")


def test_a_file_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 2_000_000)
    path = tmp_path / "big.pdmp"
    path.write_bytes(b"#" * 2_000_001)
    with pytest.raises(Error, match="limit of 2 MB"):
        read_text(path)
