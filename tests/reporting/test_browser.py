"""Each kind of report, opened from a local file in headless Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

KINDS = ["frailty", "hrs", "lee_carter", "published", "awkward"]
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
INK = """() => Promise.all([...document.images].map(async image => {
    await image.decode();
    const pen = new OffscreenCanvas(200, 150).getContext("2d");
    pen.fillStyle = "white";
    pen.fillRect(0, 0, 200, 150);
    pen.drawImage(image, 0, 0, 200, 150);
    const dark = pen.getImageData(0, 0, 200, 150).data.filter(value => value < 200);
    return image.width > 100 ? dark.length : 0;
}))"""
TOO_WIDE = """selector => [...document.querySelectorAll(selector)]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText.slice(0, 80))"""
A4_TEXT_WIDTH = 680


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        if os.environ.get("CI") == "true":
            pytest.fail("chromium is not on PATH")
        pytest.skip("chromium is not on PATH")
    # Chromium refuses to start its sandbox as root; everyone else keeps it.
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as driver:
        opened = driver.chromium.launch(
            executable_path=program, args=OFFLINE, chromium_sandbox=not root
        )
        yield opened
        opened.close()


@pytest.fixture(params=KINDS)
def opened(request, browser):
    report = request.getfixturevalue(f"{request.param}_report")
    page, requests, errors = browser.new_page(offline=True), [], []
    page.on("request", lambda each: requests.append(each.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.goto(report.path.as_uri())
    yield page, request.param, [url for url in requests if not url.startswith("data:")], errors
    page.close()


def test_the_page_stands_alone_and_fits_a_phone_a_desktop_and_paper(opened, awkward_names):
    page, kind, requests, errors = opened
    for width in (390, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(TOO_WIDE, "html, pre, p, dd, h1") == []
        ink = page.evaluate(INK)
        assert len(ink) > 10
        assert min(ink) > 50
    assert page.evaluate(TOO_WIDE, ".scroll") == []
    # The figures, their picture and the gravest check are on the first screen.
    for part in ("figure", ".table >> nth=2", ".findings dt >> nth=0"):
        box = page.locator(f"#section-1 {part}").bounding_box()
        assert box["y"] + box["height"] < 800
    if kind == "awkward":
        assert page.title() == page.inner_text("h1") == awkward_names["title"]
        assert awkward_names["healthy"] in page.inner_text("main")
        assert page.locator("script").count() == 0

    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_TEXT_WIDTH, "height": 1000})
    assert page.evaluate(TOO_WIDE, "html, .scroll") == []
    assert requests == [page.url]
    assert errors == []
