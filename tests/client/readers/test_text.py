import pytest

from vppcast.readers.table.text import read_text
from vppcast_core.errors import InputError

TEXT = "name: Süd\nprice: 12 €\nplace: Orléans\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_is_the_same_in_any_encoding(save, tmp_path, encoding, newline):
    assert read_text(tmp_path / save(TEXT.replace("\n", newline).encode(encoding))) == TEXT


def test_a_cyrillic_code_page_is_recognised(save, tmp_path):
    text = "Время начала;Мощность ветровой станции;Прогноз на следующие сутки\n"
    assert read_text(tmp_path / save(text.encode("cp1251"))) == text


def test_a_stray_byte_does_not_garble_the_rest(save, tmp_path):
    assert read_text(tmp_path / save(TEXT.encode() + b"\xff")).startswith(TEXT)


def test_what_is_not_a_text_file_is_refused(save, tmp_path):
    for name, cause in [("absent.csv", "does not exist"), (".", "directory"), (save(bytes(range(256))), "binary")]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)
