"""The page while the models are still being set up, and while vectors are made."""

import pytest
from filelock import FileLock
from playwright.sync_api import expect

from edge_gateway import Gateway
from edge_gateway.base.home import CACHE_VARIABLE, Home
from tests.edge_gateway.web.pages import PASSWORD, violations
from tests.support import docs, running, services_of


@pytest.fixture
def server(home, tmp_path, monkeypatch):
    """Another set-up holds the encoder's lock, so the server has to wait for it."""
    with Gateway(home) as gateway:
        gateway.add(docs(rota="The doctor is on call."))
        services_of(gateway).account_manager().add("bo", "reader", [], None, PASSWORD)
        encoder = services_of(gateway).models.chosen.folder
    (cache := tmp_path / "cache").mkdir()
    for folder in set(Home().cache.iterdir()) - {encoder}:
        if folder.is_dir():
            (cache / folder.name).symlink_to(folder)
    monkeypatch.setenv(CACHE_VARIABLE, str(cache))
    lock = FileLock(cache / f"{encoder.name}.lock")
    with lock, running(home / "log", "--home", home, "serve") as server:
        server.finish_setting_up = lambda: ((cache / encoder.name).symlink_to(encoder), lock.release())
        yield server


def test_keyword_search_works_at_once_and_the_progress_moves_without_a_reload(server, visit):
    page = visit("bo", "/?q=doctor")
    expect(page.locator(".hits > li")).to_have_count(1)
    page.goto("/")
    expect(page.locator(".indexing")).to_contain_text("is being set up")
    assert violations(page) == []
    server.finish_setting_up()
    expect(page.locator(".indexing")).to_contain_text("1 of 1 can be found by meaning", timeout=90_000)
    page.goto("/?q=physician")
    expect(page.locator(".hits > li")).to_have_count(1)
