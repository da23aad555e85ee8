"""The page in headless Chromium, against `edge-gateway serve`."""

import re
from functools import partial

import pytest
from playwright.sync_api import expect

from edge_gateway import Document, Gateway
from tests.edge_gateway.web.pages import PASSWORD, check_view, titles, violations
from tests.support import SAMPLE, running, services_of

MARKUP = "<img src=x onerror=alert(1)><b>x"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home = tmp_path_factory.mktemp("browsed")
    with Gateway(home) as gateway:
        gateway.add_files([SAMPLE])
        odd = [
            Document(id="untitled", title=" ", text="narwhal"),
            Document(id="long", title="narwhal " * 900, text=""),
        ]
        gateway.add(odd, "odd")
        gateway.work()
        services_of(gateway).account_manager().add("u" * 128, "reader", ["g" * 128], None)
        for name, role in (("ann", "writer"), ("bo", "reader"), ("cy", "reader"), ("root", "admin")):
            services_of(gateway).account_manager().add(name, role, [], None, PASSWORD)
    with running(home / "log", "--home", home, "serve") as server:
        yield server


def drop(page, files):
    transfer = page.evaluate_handle(
        """files => {
            const transfer = new DataTransfer();
            for (const [name, text] of files) transfer.items.add(new File([text], name));
            return transfer;
        }""",
        files,
    )
    page.dispatch_event(".drop", "drop", {"dataTransfer": transfer})


def test_a_shared_address_leads_through_signing_in_to_its_results(visit):
    page = visit("bo", "/?q=physician")
    expect(page.locator(".hits > li").first).to_contain_text("found by meaning")
    page.get_by_text("Why this result").first.click()
    expect(page.locator(".hits > li").first).to_contain_text("It has the related doctor")
    page.get_by_text("What the host saw").click()
    assert not re.search("physician|doctor", page.locator(".host").inner_text())
    expect(page.locator(".host pre").first).to_contain_text(re.compile("[0-9a-f]{32}"))
    page.get_by_text("Understood as").click()
    page.get_by_label("Remove doctor").click()
    expect(page.get_by_label("Put back doctor")).to_be_visible()
    expect(page.locator("mark", has_text="doctor")).to_have_count(0)
    page.get_by_role("radio", name="Keyword").click()
    expect(page.get_by_role("heading", name="Nothing matches")).to_be_visible()


def test_a_user_picks_the_sense_of_a_word(visit):
    page = visit("bo", "/?q=bank")
    page.get_by_text("Understood as").click()
    page.locator(".sense summary").click()
    page.locator(".sense").get_by_role("link", name="a financial institution").click()
    expect(page.locator(".sense p")).to_contain_text("a financial institution")
    expect(page.locator(".facts").first).to_contain_text("business/")
    page.locator(".sense summary").click()
    page.locator(".sense").get_by_role("link", name="sloping land").click()
    expect(page.locator(".sense p")).to_contain_text("sloping land")
    expect(page.locator(".hits > li").first).to_contain_text("river")


def test_suggestions_spelling_filters_and_pages(visit):
    page = visit("bo")
    page.wait_for_load_state()
    page.get_by_label("Search your documents").press_sequentially("river ban")
    expect(page.get_by_role("option").first).to_have_text("river bank")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile(r"q=river\+bank"))
    page.locator(".facets").get_by_role("link", name="business").click()
    expect(page.get_by_label("Remove the filter Folder: sample/business")).to_be_visible()
    assert all("business/" in text for text in page.locator(".facts").all_inner_texts())
    page.goto("/?q=river+otetrs")
    page.locator(".spelling").get_by_role("link", name="river otters").click()
    page.goto("/?q=type:txt")
    first = titles(page)
    page.get_by_role("link", name="Next").click()
    expect(page.get_by_text("Page 2")).to_be_visible()
    assert len({*first, *titles(page)}) == 20


def test_the_mode_keeps_the_filters_and_follows_the_back_button(visit):
    page = visit("bo", "/?q=bank&filter=folder=business")
    page.wait_for_load_state()
    page.get_by_role("radio", name="Keyword").click()
    expect(page).to_have_url(re.compile("(?=.*mode=keyword).*filter=folder"))
    page.go_back()
    expect(page.get_by_role("radio", name="Smart")).to_be_checked()


def test_a_blank_or_endless_title_leaves_a_document_usable(visit):
    page = visit("bo", "/?collection=odd&q=narwhal")
    expect(page.get_by_role("link", name="untitled")).to_be_visible()
    page.goto("/document?collection=odd&id=long")
    expect(page.get_by_text("has no text")).to_be_in_viewport()


def test_upload_search_open_download_and_delete_with_markup_everywhere(visit):
    page = visit("ann", "/upload?collection=uploads")
    page.wait_for_load_state()
    text = f"{MARKUP} title\n\nA walrus <script>alert(2)</script> swam."
    files = [[f"{MARKUP}.txt", text], ["copy.txt", text], ["broken.pdf", "%PDF-1.7"]]
    drop(page, files)
    expect(page.locator("#tally")).to_have_text("2 of 3 files are stored.")
    expect(page.locator("#outcomes li")).to_contain_text([f"{MARKUP}.txtadded", "copy.txtadded", "damaged"])
    expect(page.locator("main img, main b")).to_have_count(0)

    page.goto(f"/?collection=uploads&q=walrus {MARKUP}")
    assert titles(page) == [f"{MARKUP} title"]
    expect(page.locator("main img, main b, main script")).to_have_count(0)
    page.get_by_text("1 identical copy").click()
    page.locator(".more a").click()
    expect(page.locator(".text")).to_contain_text("<script>alert(2)</script>")
    expect(page.locator(".text mark", has_text="walrus")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the original").click()
    assert download.value.path().read_text() == text

    address, reader = page.url, visit("bo")
    page.get_by_text("Who may read it: everyone").click()
    page.get_by_label("Readers").fill("hr")
    page.get_by_role("button", name="Save readers").click()
    expect(page.get_by_text("Who may read it: hr, user:ann")).to_be_visible()
    expect(page.get_by_text("No user of this collection is in a group 'hr'")).to_be_visible()
    assert reader.goto(address).status == 404
    page.get_by_role("button", name="Delete").click()
    expect(page.get_by_text("1 document in")).to_be_visible()


def test_an_upload_asks_before_it_replaces_a_different_file(visit):
    page = visit("ann", "/upload?collection=letters")
    page.wait_for_load_state()
    rows, tally = page.locator("#outcomes li"), page.locator("#tally")

    def stored(name):
        address = {"collection": "letters", "id": name, "original": "true"}
        return page.request.get("/document", params=address).text()

    drop(page, [["letter.txt", "one"], ["letter.txt", "two"]])
    expect(tally).to_have_text("1 of 2 files are stored. 1 needs your choice.")
    page.get_by_role("button", name="Keep both", exact=True).click()
    expect(page.get_by_text("It is stored as letter (2).txt.")).to_be_visible()
    assert {stored("letter.txt"), stored("letter (2).txt")} == {"one", "two"}

    page.get_by_label("Readers").fill("lawyerz")
    drop(page, [["letter.txt", text] for text in ("three", "four", "five")])
    expect(tally).to_contain_text("2 of 5 files are stored. 3 need your choice.")
    assert violations(page) == []
    rows.nth(2).get_by_role("button", name="Replace").click()
    expect(rows.nth(2)).to_contain_text(re.compile("replaced.*group 'lawyerz'"))
    page.get_by_role("button", name="Skip all").click()
    expect(tally).to_have_text("3 of 5 files are stored.")
    expect(page.locator("main button:visible")).to_have_count(0)
    assert stored("letter.txt") == "three"


def test_reading_personalises_until_it_is_paused_or_erased(visit):
    page = visit("cy", "/?q=record")
    plain = titles(page)
    page.goto("/?q=tennis+final")
    page.locator(".hits h2 a").first.click()
    page.wait_for_timeout(3300)  # A shorter stay is a bounce.
    page.get_by_role("link", name="More like this").click()
    expect(page.get_by_role("heading", name=re.compile(r"like .*\.(txt|md)"))).to_be_visible()
    page.get_by_role("link", name="My interests").click()
    expect(page.locator(".chart li").first).to_contain_text("sport")
    expect(page.locator(".past")).to_contain_text(re.compile(r"tennis final.*for \d+ s", re.DOTALL))

    def personalised():
        page.goto("/?q=record")
        found = titles(page), page.locator(".chip.interest").count() > 0
        page.goto("/interests")
        return found

    assert personalised()[1]
    expect(page.get_by_role("switch")).to_be_checked()
    for enabled in ("false", "true"):
        page.get_by_role("switch").click()
        expect(page.get_by_role("switch")).to_have_attribute("aria-checked", enabled)
        assert (personalised() == (plain, False)) == (enabled == "false")
    page.get_by_role("button", name="Erase everything").click()
    expect(page.get_by_text("There is no history")).to_be_visible()
    assert personalised() == (plain, False)


def test_an_administrator_adds_a_user_who_signs_in_by_link(visit):
    page = visit("root", "/admin/users")
    page.get_by_label("Name").fill("dee")
    page.get_by_label("Groups").fill("hr, ward 4")
    page.get_by_role("button", name="Add user").click()
    page.get_by_role("button", name="Make a sign-in link").click()
    newcomer = visit(None, page.locator(".secret").input_value())
    newcomer.locator(".me").click()
    expect(newcomer.get_by_text("Groups: hr, ward 4")).to_be_visible()
    page.get_by_role("button", name="Remove user").click()
    expect(page.get_by_text("The user was removed")).to_be_visible()
    assert newcomer.reload().status == 401


@pytest.mark.parametrize(("colours", "width"), [("light", 1200), ("dark", 360)])
def test_axe_finds_nothing_and_no_view_overflows(visit, colours, width):
    check = partial(check_view, colours=colours, width=width)
    check(visit(None))
    page = visit("root", "/?q=bank+otetrs")
    check(page)
    page.locator(".hits h2 a").first.click()
    page.wait_for_url(re.compile("/document"))
    check(page)
    views = "/ /?q=qqq /?q=x&collection=none /document?id=x /upload /interests /account /admin /admin/users"
    for path in (*views.split(), "/admin/log", "/admin/user?name=ann"):
        page.goto(path)
        check(page)
