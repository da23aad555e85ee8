import pytest
from playwright.sync_api import expect, sync_playwright

from tests.edge_gateway.web.pages import PASSWORD
from tests.support import program

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=flags)


@pytest.fixture
def visit(browser, server):
    """Open an address as a user. No script may fail, alert, break the policy or reach another host."""
    faults = []

    def visit(name, path="/"):
        page = browser.new_context(base_url=server.url).new_page()
        page.on("pageerror", faults.append)
        page.on(
            "console",
            lambda message: "Content Security Policy" in message.text and faults.append(message.text),
        )
        page.on(
            "request",
            lambda request: request.url.startswith((server.url, "data:")) or faults.append(request.url),
        )
        page.on(
            "dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else faults.append(dialog)
        )
        page.goto(path)
        if name:
            page.get_by_label("Name").fill(name)
            page.get_by_label("Password").fill(PASSWORD)
            page.keyboard.press("Enter")
            expect(page.locator(".me")).to_contain_text(name)
        return page

    yield visit
    for context in browser.contexts:
        context.close()
    assert faults == []
