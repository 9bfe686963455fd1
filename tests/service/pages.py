"""For the tests of the web page. With FRAN_SCREENSHOTS set to a folder, each leaves a picture there."""

import json
import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.processes import TIMEOUT_S, require

expect.set_options(timeout=TIMEOUT_S * 1000 / 3)

DESKTOP = {"viewport": {"width": 1440, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 760}, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    require(program, "Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--no-proxy-server"])


@pytest.fixture
def visit(browser, request):
    """Opens a gateway's page. No script may fail, and nothing may be asked of another host."""
    pages, problems = [], []

    def open_page(api, path="", **screen):
        pages.append(page := browser.new_page(**screen or DESKTOP))
        page.on("pageerror", problems.append)
        page.on("console", lambda line: "Failed to load resource" in line.text or problems.append(line.text))
        own = (home := str(api.base_url.join("/")), f"blob:{home}")
        page.on("request", lambda each: each.url.startswith(own) or problems.append(each.url))
        page.goto(str(api.base_url.join(path)))
        return page

    yield open_page
    for page in pages:
        if folder := os.environ.get("FRAN_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{request.node.name}.png"), full_page=True)
        page.close()
    assert problems == []


def choose_file(page, document, name="network.json"):
    content = document if isinstance(document, bytes) else json.dumps(document).encode()
    page.set_input_files("#file", {"name": name, "mimeType": "application/json", "buffer": content})


def solve(page):
    """Gives the request that was sent."""
    with page.expect_request(lambda each: each.url.endswith("/v1/jobs")) as sent:
        page.get_by_role("button", name="Solve", exact=True).click()
    expect(page.locator("#baselines tr").first).to_be_visible()
    return sent.value.post_data_json


def downloaded(page):
    with page.expect_download() as download:
        page.click("#download")
    return json.loads(download.value.path().read_bytes())


def in_ms(seconds):
    return f"{float(f'{seconds * 1e3:.4g}'):g} ms"


def boxes_of(page, selector):
    return page.locator(selector).evaluate_all("all => all.map(each => each.getBoundingClientRect())")


def assert_readable(page):
    """No name on the map covers another, no text is tiny or cut off, and the page is no wider than the screen."""
    boxes = boxes_of(page, "#map text.name")
    for index, one in enumerate(boxes):
        for other in boxes[:index]:
            overlap = [min(one[b], other[b]) - max(one[a], other[a]) for a, b in (("left", "right"), ("top", "bottom"))]
            assert min(overlap) < 2
    assert min(box["height"] for box in boxes_of(page, "svg text")) >= 12
    cut = "all => all.filter(each => each.scrollWidth > each.clientWidth + 1).map(each => each.textContent)"
    assert page.locator("main :is(.card, th, td, dd)").evaluate_all(cut) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
