import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from support import PATIENCE

expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed (apt install chromium)")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page, faults, addresses = browser.new_page(), [], []
        page.on("pageerror", faults.append)
        page.on("request", lambda request: addresses.append(request.url))
        yield page
        assert page.evaluate("window.hacked") is None
        browser.close()
    assert not faults
    assert all(each.startswith(("file:", "http://127.0.0.1:")) for each in addresses)
