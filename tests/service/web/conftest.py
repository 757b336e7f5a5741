import shutil

import pytest

# Chromium otherwise tries to reach its maker, which fails noisily on a closed network.
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def desktop():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*FLAGS, "--disable-sync"])
        context = browser.new_context(viewport={"width": 1400, "height": 900})
        context.new_page()  # keeps the window, which costs more to open than a page does
        yield context
        browser.close()


@pytest.fixture
def visit(desktop):
    """Opens a daemon's page. The test fails if a script does, or if anything is asked of another server."""
    pages, faults = [], []

    def note_error(line):
        if line.type == "error" and "Failed to load resource" not in line.text:
            faults.append(line.text)

    def open_page(url, fragment="", before=None, **device):
        page, home = desktop.browser.new_page(**device) if device else desktop.new_page(), url + "/"
        pages.append(page)
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", note_error)
        page.on("request", lambda request: request.url.startswith(home) or faults.append(request.url))
        if before:
            before(page)
        page.goto(home + fragment)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []
