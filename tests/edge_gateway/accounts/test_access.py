import pytest

from edge_gateway import Document, ForbiddenError, NotFoundError
from edge_gateway.accounts.users import Accounts
from tests.support import collection_of, docs, found, ids

BOARD = frozenset({"board"})


@pytest.fixture
def gateway(gateway, home):
    accounts = Accounts(home / "accounts.sqlite")
    accounts.add("reader", "reader", [])
    accounts.add("writer", "writer", ["staff"])
    accounts.add("director", "reader", ["board"])
    gateway.add([Document(id="closed", text="report of a robbery", allow=BOARD), *docs(open="annual report")])
    return gateway


@pytest.mark.parametrize("mode", ["smart", "keyword"])
def test_hits_and_totals_cover_only_readable_documents(gateway, mode):
    gateway.work()
    for user, expected in (
        ("reader", ["open"]),
        ("director", ["closed", "open"]),
        (None, ["closed", "open"]),
    ):
        results = gateway.search("report", user=user, mode=mode)
        assert (sorted(ids(results)), results.total) == (expected, len(expected))
        assert gateway.status(user=user).documents == len(expected)


def test_a_user_who_may_read_little_still_gets_full_pages(gateway):
    gateway.add(Document(id=f"c{n}", text="report report", allow=BOARD) for n in range(300))
    gateway.add(Document(id=f"o{n}", text="report and some other words") for n in range(12))
    assert len(found(gateway, "report", user="reader", mode="smart")) == 10


def test_the_card_is_checked_even_if_the_host_ignores_the_filter(gateway, monkeypatch):
    for module in ("scope", "visible_words"):
        monkeypatch.setattr(f"edge_gateway.search.{module}.read_filter", lambda user: ())
    for mode in ("smart", "keyword"):
        assert found(gateway, "report", user="reader", mode=mode) == ["open"]


def test_a_forbidden_id_reads_as_a_missing_one_and_cannot_be_written(gateway):
    with pytest.raises(NotFoundError, match="no document 'closed'"):
        gateway.get("closed", user="writer")
    with pytest.raises(ForbiddenError):
        gateway.put(Document(id="closed", text="mine"), user="writer")
    assert gateway.remove(["closed"], user="writer") == []
    assert gateway.get("closed").text == "report of a robbery"


def test_a_reader_cannot_write(gateway):
    with pytest.raises(ForbiddenError):
        gateway.remove(["open"], user="reader")
    with pytest.raises(ForbiddenError):
        gateway.add(docs(new="x"), "another", user="reader")
    assert gateway.collections() == ["default"]


def test_replacing_keeps_the_readers_unless_told_otherwise(gateway):
    gateway.add(docs(closed="revised"))
    assert found(gateway, "revised", user="reader") == []
    gateway.put(Document(id="closed", text="revised", allow=frozenset()))
    assert found(gateway, "revised", user="reader") == ["closed"]


def test_closing_a_document_takes_it_out_of_an_earlier_search(gateway):
    search_id = gateway.search("report", user="reader").search_id
    gateway.put(Document(id="open", text="annual report", allow=BOARD))
    assert gateway.search(search_id=search_id, user="reader").hits == []
    with pytest.raises(NotFoundError, match="no such search"):
        gateway.search(search_id=search_id, user="director")


def test_a_word_from_the_vocabulary_is_shown_only_to_those_who_can_read_it(gateway):
    gateway.work()
    shown = {
        user: str(gateway.search("burglary", user=user, explain=True)) for user in ("reader", "director")
    }
    assert "robbery" in shown["director"]
    assert "robbery" not in shown["reader"]
    assert "BackendCall" in shown["reader"]


@pytest.mark.parametrize("mode", ["smart", "keyword"])
def test_nothing_of_a_forbidden_document_shows_anywhere(gateway, mode):
    secret = {"type": "zebratype", "author": "Zebra", "topic": "zebratopic", "zebrafield": "x"}
    gateway.add(
        [
            Document(
                id="zebra-id",
                title="Zebra",
                text="annual report zebras burglary",
                metadata=secret,
                allow=BOARD,
            ),
            Document(id="zebra-twin", text="annual report", allow=frozenset({"user:director"})),
            Document(id="other", text="annual report on theft", metadata={"topic": "plain"}),
            Document(id="was-open", text="annual report on burglary"),
        ]
    )
    gateway.work()

    def everything(user):
        rich = {"user": user, "mode": mode, "explain": True, "facets": True, "fold_copies": True}
        results = [
            gateway.search(query, **rich) for query in ("report", "zebrs", "zeb*", "robery theft", "-x")
        ]
        results.append(gateway.search(like="open", **rich))
        gateway.feedback(results[0].search_id, "other", 30, user=user)
        return results, [gateway.suggest("ze", user=user), gateway.interests(user=user)]

    gateway.feedback(gateway.search("report", user="reader").search_id, "was-open", user="reader")
    gateway.set_readers("was-open", ["board"])
    (results, rest), allowed = everything("reader"), str(everything("director"))
    assert [found.total for found in results] == [2, 0, 0, 1, 2, 1]
    for word in (
        "zebra-id",
        "zebra-twin",
        "zebratype",
        "zebratopic",
        "did_you_mean='zebra",
        "robbery",
        "was-open",
    ):
        assert word in allowed
        assert word not in str((results, rest))
    with pytest.raises(NotFoundError):
        gateway.search(like="zebra-id", user="reader")


def test_what_is_sent_for_a_user_does_not_tell_which_words_others_can_read(gateway, scheme):
    gateway.work()
    shown = {
        user: gateway.search("burglary", user=user, explain=True).explain for user in ("reader", "director")
    }
    if scheme == "s3bd":
        token = collection_of(gateway).index.token_of("robberi")
        assert (token in str(shown["director"].sent), token in str(shown["reader"].sent)) == (True, False)
    assert "robbery" not in [term.term for term in shown["reader"].terms]


def test_a_suggestion_is_the_form_that_the_users_own_documents_use_most(gateway):
    gateway.add(docs(a="governed government government"))
    gateway.put(Document(id="b", text="governing " * 9, allow=BOARD))
    assert [gateway.suggest("gov", user=user) for user in ("reader", "director")] == [
        ["government"],
        ["governing"],
    ]


def test_a_role_can_be_limited_to_collections(gateway, home):
    Accounts(home / "accounts.sqlite").add("clerk", "admin", [], ["files"])
    gateway.add(docs(a="report"), "files", user="clerk")
    assert gateway.collections(user="clerk") == ["files"]
    messages = set()
    for name in ("default", "missing"):
        with pytest.raises(NotFoundError) as refusal:
            gateway.search("report", name, user="clerk")
        messages.add(str(refusal.value).replace(name, "", 1))
        with pytest.raises(ForbiddenError):
            gateway.add(docs(b="x"), name, user="clerk")
    assert messages == {"There is no collection ''. There is: files."}


def test_a_right_that_is_taken_away_is_gone_from_the_next_page(gateway, home):
    search_id = gateway.search("report", user="director", limit=1).search_id
    like = gateway.search(like="closed", user="director").search_id
    Accounts(home / "accounts.sqlite").update("director", "reader", [], None)
    with pytest.raises(NotFoundError):
        gateway.search(search_id=like, user="director", explain=True)
    results = gateway.search(search_id=search_id, user="director")
    assert (ids(results), results.total) == (["open"], 1)


def test_a_json_lines_record_names_its_own_readers(gateway, tmp_path):
    (tmp_path / "d.jsonl").write_text(
        '{"id": "a", "text": "x", "allow": ["board"]}\n{"id": "b", "text": "x", "allow": "board"}'
    )
    assert gateway.add_files([tmp_path / "d.jsonl"]).failed == 1
    assert gateway.get("a").allow == BOARD
