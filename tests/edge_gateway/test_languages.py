"""With no setting, each document is indexed in its own language."""

import os

import pytest

from edge_gateway.base.home import CACHE_VARIABLE, Home
from edge_gateway.text.languages.detecting import detect
from tests.support import docs, found, open_gateway

TEXTS = {
    "de": "Die Verträge mit den Mietern wurden nach dem Herzinfarkt des Vermieters nicht mehr verlängert.",
    "fr": "Les factures impayées de la société ont été envoyées aux avocats pour être recouvrées.",
    "ru": "Договоры с арендаторами были подписаны в прошлом году, но суд признал их недействительными.",
    "ar": "وقعت الشركة العقود مع المستأجرين في المدينة بعد أن وافقت المحكمة على الطلب.",
    "tr": "İstanbul'daki kiracılar için yeni sözleşmeler bu hafta imzalandı ve mahkemeye gönderildi.",
    "zh": "这家医院的医生在去年为许多病人做了心脏手术。",
    "en": "The patients who die in hospitals are counted by the registrars.",
}


@pytest.fixture(scope="module", params=["sealed", "s3bd"])
def mixed(request, tmp_path_factory):
    config = f'scheme = "{request.param}"\nmodels.encoder = "off"'
    with open_gateway(tmp_path_factory.mktemp("mixed"), config) as gateway:
        gateway.add(docs(**TEXTS))
        yield gateway


@pytest.mark.parametrize(
    ("query", "language"),
    [
        ("Vertrag", "de"),
        ("Infarkt", "de"),
        ("impayé", "fr"),
        ("договор", "ru"),
        ("شركة", "ar"),
        ("sözleşme", "tr"),
        ("istanbul", "tr"),
        ("心脏", "zh"),
        ("hospital", "en"),
        ("+Mieter -Vertrag", None),
    ],
)
def test_a_short_query_finds_another_form_of_its_word(mixed, query, language):
    assert found(mixed, query) == [language] * bool(language)


def test_a_function_word_of_one_language_still_counts_in_another(mixed):
    assert found(mixed, "die registrars") == ["en"]
    assert found(mixed, "die Verträge mit den Mietern") == ["de"]


def test_the_form_that_was_found_is_marked(mixed):
    (hit,) = mixed.search("Vertrag Infarkt", mode="keyword").hits
    assert [text for text, is_marked in hit.pieces() if is_marked] == ["Verträge", "Herzinfarkt"]


def test_a_table_of_abbreviations_is_in_no_language():
    assert (
        detect("12770 nl 21% 1662 es 15% 31016 de 20% 10228 no 9% 929 za 146 pl 97% 27052 ca 22% la 4%") == []
    )


def test_an_explicit_stemmer_wins(home):
    with open_gateway(home, 'stemmer = "none"\nmodels.encoder = "off"') as gateway:
        gateway.add(docs(**TEXTS))
        assert found(gateway, "Verträge") == ["de"]
        assert found(gateway, "Vertrag registrars") == ["en"]


def test_a_foreign_collection_is_searched_by_meaning_in_english(home, models):
    if fault := models.suited("", is_foreign=True).encoder_fault:
        assert not os.environ.get("CI"), fault
        pytest.skip("Run `edge-gateway setup --multilingual` first.")
    with open_gateway(home) as gateway:
        gateway.add(docs(**TEXTS))
        gateway.work()
        assert found(gateway, "unpaid invoices", mode="smart")[0] == "fr"
        assert found(gateway, "cardiac surgery", mode="smart")[0] == "zh"


def test_without_its_encoder_it_is_searched_by_keyword_and_status_says_why(
    home, tmp_path, monkeypatch, models
):
    (cache := tmp_path / "cache").mkdir()
    for folder in Home().cache.iterdir():
        if folder.is_dir() and folder != models.suited("", is_foreign=True).chosen.folder:
            (cache / folder.name).symlink_to(folder)
    monkeypatch.setenv(CACHE_VARIABLE, str(cache))
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "hub"))
    with open_gateway(home) as gateway:
        gateway.add(docs(**TEXTS))
        gateway.work()
        assert found(gateway, "Vertrag", mode="smart") == ["de"]
        assert "cannot be fetched" in gateway.status().meaning_fault
