"""A day's work in Chromium, at a desk and on a phone: browse, narrow, read, cite and hand over."""

import csv
import io
import re
import zipfile
from functools import partial

import pytest
from playwright.sync_api import expect

from edge_gateway import Document, Gateway
from tests.edge_gateway.ingest.formats import made
from tests.edge_gateway.web.pages import PASSWORD, check_view, titles
from tests.support import open_gateway, running, services_of

FILLER = "The parties met, and the minutes of the last meeting were agreed.\n" * 30


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home, files = tmp_path_factory.mktemp("office"), tmp_path_factory.mktemp("files")
    pages = ("The lease, and a first easement.", FILLER, f"{FILLER}A forfeiture clause binds the easement.")
    (files / "lease.pdf").write_bytes(made.pdf(*pages))
    (files / "rents.csv").write_text('tenant,rent,note\nQuill,900,"arrears, since ""May"""\nMoss,,none\n')
    (files / "broken.pdf").write_bytes(b"%PDF-1.7")
    (files / "bundle.txt").write_text(f"Bundle\n\nfirst walrus\n{FILLER * 110}last walrus and narwhal\n")
    with open_gateway(home, 'models.encoder = "off"') as gateway:
        gateway.add_files([files], "files")
        gateway.add(
            Document(
                id=f"cases/{'quill' if n % 2 else 'moss'}/{n}",
                title=f"Letter {n}",
                text=f"The tenant wrote about the {'roof' if n < 6 else 'rent'}, in letter number {n}.",
                metadata={"date": f"{2010 + n}-03-01", "author": ("Ada", "Bea", "Cy")[n % 3]},
            )
            for n in range(12)
        )
        for name, role in (("bo", "reader"), ("root", "admin")):
            services_of(gateway).account_manager().add(name, role, [], None, PASSWORD)
    with running(home / "log", "--home", home, "serve") as server:
        server.home = home
        yield server


@pytest.fixture(params=[("light", 1200), ("dark", 360)], ids=["desk", "phone"])
def view(request, visit):
    """A page of that width, with `check` for axe and overflow."""
    colours, width = request.param

    def view(name, path):
        page = visit(name, path)
        page.set_viewport_size({"width": width, "height": 800})
        page.reload()
        page.check_view = partial(check_view, page, colours, width)
        return page

    return view


def filters(page):
    page.wait_for_load_state()
    if page.locator(".facets").get_attribute("open") is None:
        page.get_by_text("Filters", exact=True).click()
    return page.locator(".facets")


def expect_letters(page, *numbers):
    expect(page.locator(".hits h2")).to_have_text([f"Letter {number}" for number in numbers])


def test_browsing_sorting_and_narrowing(view):
    page = view("bo", "/")
    page.get_by_role("link", name="Browse them all").click()
    expect_letters(page, *range(11, 1, -1))
    expect(page.locator(".hits > li").first).to_be_in_viewport(ratio=1)
    page.check_view()
    page.get_by_role("link", name="Oldest").click()
    expect_letters(page, *range(10))
    filters(page).get_by_role("link", name="quill").click()
    expect_letters(page, 1, 3, 5, 7, 9, 11)
    filters(page).get_by_role("link", name="Ada").click()
    expect_letters(page, 3, 9)
    filters(page).get_by_role("link", name="Bea").click()
    expect_letters(page, 1, 3, 7, 9)
    page.get_by_label("Search your documents").fill("roof")
    page.keyboard.press("Enter")
    expect_letters(page, 1, 3)
    page.check_view()
    filters(page).get_by_label("From").fill("2012-01-01")
    page.get_by_role("button", name="Apply dates").click()
    expect_letters(page, 3)
    page.goto("/?q=tenant")
    filters(page).get_by_label("2015: 1 result").click()
    expect_letters(page, 5)


def test_a_pdf_is_cited_by_page_and_a_sheet_is_a_table(view):
    page = view("bo", "/?collection=files&q=forfeiture+easement")
    expect(page.locator(".facts")).to_contain_text("page 3")
    page.locator(".hits h2 a").click()
    expect(page.locator("#match")).to_have_text("Match 2 of 3")
    expect(page.get_by_text("Page 3 of 3")).to_be_visible()
    page.wait_for_load_state()
    assert page.locator(".picture img").evaluate("image => image.naturalWidth") > 500
    page.check_view()
    page.keyboard.press("p")
    expect(page.get_by_text("Page 1 of 3")).to_be_visible()
    page.goto("/?collection=files&q=arrears")
    page.locator(".hits h2 a").click()
    cells = ["tenant", "rent", "note", "Quill", "900", 'arrears, since "May"', "Moss", "", "none"]
    expect(page.locator(".sheet td")).to_have_text(cells)
    expect(page.locator(".sheet mark")).to_have_text("arrears")
    page.check_view()


def test_keys_move_among_hits_and_among_the_matches_of_a_long_document(visit):
    page = visit("bo", "/?q=roof&sort=oldest")
    page.wait_for_load_state()
    for key in ("j", "j", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("h1")).to_have_text("Letter 1")
    page.wait_for_load_state()
    page.keyboard.press("j")
    expect(page.locator("h1")).to_have_text("Letter 2")
    page.wait_for_load_state()
    page.keyboard.press("u")
    expect_letters(page, *range(6))

    page.goto("/?collection=files&q=walrus+narwhal")
    page.locator(".hits h2 a").click()
    expect(page.locator("#match")).to_have_text("Match 2 of 3")
    expect(page.locator("mark.current")).to_be_in_viewport()
    page.wait_for_load_state()
    page.keyboard.press("p")
    expect(page.locator("#match")).to_have_text("Match 1 of 3")
    expect(page.get_by_text("Part 1 of 2")).to_be_visible()


def test_results_are_handed_over_as_a_list_and_as_originals(visit):
    page = visit("bo", "/?q=tenant&sort=oldest")
    page.wait_for_load_state()
    page.get_by_label("Tick result 2").check()
    with page.expect_download() as download:
        page.get_by_role("button", name="Ticked originals").click()
    archive = zipfile.ZipFile(download.value.path())
    assert archive.namelist() == ["cases_quill_1.txt", "index.csv"]
    assert archive.read("cases_quill_1.txt").endswith(b"letter number 1.")
    with page.expect_download() as download:
        page.get_by_role("link", name="All results as CSV").click()
    rows = list(csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig"))))
    assert [row["title"] for row in rows[:10]] == titles(page)
    assert len(rows) == 12
    log = visit("root", "/admin/log?name=bo&document=cases/quill/1")
    expect(log.locator("tbody tr", has_text="the original")).to_have_count(1)
    log.goto("/admin/log?name=bo&document=absent")
    expect(log.get_by_text("There are no events")).to_be_visible()


def test_a_saved_search_shows_what_is_new(view, server, request):
    name = request.node.callspec.id
    with Gateway(server.home) as gateway:
        gateway.add([Document(id="old", title="Old", text="gutter")], name)
        page = view("bo", f"/?q=gutter&collection={name}")
        page.get_by_text("Save or export").click()
        page.get_by_role("button", name="Save this search").click()
        expect(page.get_by_text("Nothing new")).to_be_visible()
        gateway.add([Document(id="new", title="New", text="a gutter"), Document(id="no", text="door")], name)
    page.reload()
    page.check_view()
    page.get_by_role("button", name="1 new").click()
    expect(page.locator(".hits h2")).to_have_text(["New"])
    page.get_by_role("link", name=re.compile("^Saved")).click()
    expect(page.get_by_text("Nothing new")).to_be_visible()


def test_an_administrator_sees_what_is_not_searchable(view):
    page = view("root", "/admin")
    page.get_by_text("1 file is not searchable").click()
    expect(page.locator(".unsearchable tr").last).to_contain_text(re.compile("broken.pdf.*damaged"))
    page.check_view()
