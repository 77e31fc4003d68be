import pytest

from afstream.stream import InputError
from afstream.stream.decoding import read_table, read_text

TABLE = [["session", "group"], ["Müller, day 1", "2 µg"], ["b", ""]]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le", "cp1252"])
def test_text_is_the_same_in_any_usual_encoding(tmp_path, encoding, ending):
    text = 'name = "Müller – 2 µg"\n\nlast = "é'
    (tmp_path / "a.toml").write_bytes(text.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "a.toml") == text


def test_a_stray_byte_does_not_spoil_the_rest_and_a_code_page_can_be_named(tmp_path):
    (tmp_path / "a").write_bytes("2 µg ".encode() + b"caf\xe9")
    assert read_text(tmp_path / "a") == "2 µg café"
    (tmp_path / "a").write_bytes("心電図".encode("shift_jis"))
    assert read_text(tmp_path / "a", "shift_jis") == "心電図"


@pytest.mark.parametrize(
    "text",
    [
        'session,group\n"Müller, day 1",2 µg\nb,\n',
        "session;group\nMüller, day 1;2 µg\n;\n\nb;",
        "session\tgroup\nMüller, day 1\t2 µg\nb\t\n",
        "sep=:\nsession:group\nMüller, day 1:2 µg\nb:\n",
        '\n session , group\n "Müller, day 1", 2 µg \nb, \n',
    ],
)
def test_a_table_is_the_same_with_any_usual_separator(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    assert read_table(tmp_path / "a.csv") == TABLE


def test_what_is_not_text_is_refused(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(b"PK\x03\x04\x14\0\x06\0\x08\0")
    for path, cause in [(tmp_path / "a.xlsx", "not a text file"), (tmp_path / "b", "not exist"), (tmp_path, "folder")]:
        with pytest.raises(InputError, match=cause):
            read_text(path)
    with pytest.raises(InputError, match="'hex' is not a text encoding"):
        read_text(tmp_path / "a.xlsx", "hex")
