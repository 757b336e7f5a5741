import shutil

import pytest

# Chromium otherwise tries to reach its maker, which fails noisily on a closed network.
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*FLAGS, "--disable-sync"])
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens a daemon's page. The test fails if a script does, or if anything is asked of another server."""
    contexts, faults = [], []

    def note_error(line):
        if line.type == "error" and "Failed to load resource" not in line.text:
            faults.append(line.text)

    def open_page(url, fragment="", width=1600, height=900, before=None, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": height}, **options))
        page, home = contexts[-1].new_page(), url + "/"
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", note_error)
        page.on("request", lambda request: request.url.startswith(home) or faults.append(request.url))
        if before:
            before(page)
        page.goto(home + fragment)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
