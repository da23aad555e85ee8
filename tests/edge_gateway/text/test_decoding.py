import random

import pytest

from edge_gateway.text.decoding import UnsupportedError, decode, detect

WESTERN = "The café’s crème brûlée costs £5 – “très bon”, says Søren."
RUSSIAN = "Суд отклонил апелляцию и оставил решение первой инстанции без изменения. " * 3
JAPANESE = "名古屋の病院で新しい治療が始まりました。患者は来週から受診できます。" * 3


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(
            (WESTERN, name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        (RUSSIAN, "cp1251"),
        (JAPANESE, "shift_jis"),
        ("Smlouva byla podepsána v Brně, částka je splatná.", "cp1250"),
        ("A report of the meeting that was held on Monday. " * 9 + "Иванов, Москва", "cp1251"),
        ("北京大学的研究报告", "gbk"),
        ("서울 병원에서 새로운 치료가 시작되었습니다.", "cp949"),
        (JAPANESE, "iso2022_jp"),
        (JAPANESE, "euc-jp"),
        ("A\x00 bell\x07 and\x01 other controls", "utf-8"),
        ("It costs £5", "latin-1"),
        ("A situação não é má.", "latin-1"),
    ],
)
def test_text_is_read_however_it_was_saved(text, encoding):
    assert decode(text.encode(encoding)) == text


def test_a_named_encoding_is_only_for_files_that_are_not_unicode():
    for data in ("Łódź".encode("cp1250"), "Łódź".encode()):
        assert decode(data, detect(data, "cp1250")) == "Łódź"


def test_a_stray_byte_does_not_garble_the_utf8_around_it():
    assert decode(RUSSIAN.encode() + b"\xa3") == RUSSIAN + "£"


def test_binary_data_is_refused():
    with pytest.raises(UnsupportedError):
        decode(random.Random(0).randbytes(2000))
