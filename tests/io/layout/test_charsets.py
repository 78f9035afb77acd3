import pytest

from covey import InputError
from covey.io.layout.charsets import decode
from covey.io.source import Source


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", "Educação Construção Habitações"),
        ("cp1252", "Größe Füße süß"),
        ("cp1252", "Hyvää päivää Töölö"),
        ("cp1252", "créée “Été” à"),
        ("cp1252", "Þórður Guðrún Sæþór"),
        ("cp1252", "25°C 3m³ £5 ¿Qué?"),
        ("cp1250", "Łódź Białystok Dąbrowa Świętokrzyskie Wałbrzych Elbląg"),
        ("cp1251", "Москва Новосибирск Екатеринбург"),
        ("cp932", "トウキョウ オオサカ ナゴヤ"),
    ],
)
def test_the_code_page_is_guessed_with_a_notice(encoding, words):
    text = "name;n\n" + "".join(f"{word};{n}\n" for n, word in enumerate(words.split() * 3))
    with pytest.warns(UserWarning, match=f"read as {encoding}.*--encoding"):
        assert decode(Source("t", text.encode(encoding)), None) == text


def test_a_stray_nul_is_named_by_its_line():
    with pytest.raises(InputError, match="t, line 3 holds a NUL"):
        decode(Source("t", b"name,size\nAda Lovelace,1\nBo\0,2\nCy Twombly,3\n"), None)
