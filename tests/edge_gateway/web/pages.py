"""What the browser tests ask of any view."""

import os
from pathlib import Path

from axe_playwright_python.base import AXE_SCRIPT

PASSWORD = "correct horse battery"


def titles(page):
    return page.locator(".hits h2").all_inner_texts()


def violations(page):
    page.evaluate(AXE_SCRIPT)
    found = page.evaluate("axe.run({preload: false}).then(result => result.violations)")
    return [(item["id"], item["nodes"][0]["html"]) for item in found]


def check_view(page, colours, width):
    page.emulate_media(color_scheme=colours)
    page.set_viewport_size({"width": width, "height": 800})
    if folder := os.environ.get("EDGE_GATEWAY_TEST_PICTURES"):
        page.screenshot(path=f"{folder}/{len(list(Path(folder).iterdir())):02}-{width}.png")
    page.evaluate(
        "(window.shut = document.querySelectorAll('details:not([open])')).forEach(d => d.open = true)"
    )
    assert violations(page) == [], page.url
    assert page.evaluate("document.documentElement.scrollWidth") <= width, page.url
    page.evaluate("window.shut.forEach(d => d.open = false)")
