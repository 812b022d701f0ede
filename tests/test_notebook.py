"""The example notebook, run by a real kernel, and its report shown by a real browser."""

import shutil

import nbformat
import pytest
from nbclient import NotebookClient
from playwright.sync_api import expect, sync_playwright

from support import PATIENCE, ROOT


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    folder = {"metadata": {"path": str(tmp_path_factory.mktemp("notebook"))}}
    NotebookClient(notebook, timeout=3 * PATIENCE, resources=folder).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_the_notebook_finds_what_it_sent(outputs):
    assert outputs[0].data["text/plain"] == "<Run of tour.cf32: frames 488, events 4, emitters 2>"
    printed = "".join(each.get("text", "") for each in outputs)
    assert printed.splitlines() == [
        "433.67 MHz is on from 0.00 s",
        *(f"434.12 MHz is on from {start} s" for start in (0.11, 0.27, 0.43)),
    ]


def test_a_run_draws_its_report_and_leaves_the_page_around_it_alone(outputs):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed (apt install chromium)")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page, faults = browser.new_page(), []
        page.on("pageerror", faults.append)
        page.set_content(f"<p>A cell</p>{outputs[0].data['text/html']}")
        report = page.frame_locator("iframe")
        expect(report.locator("main")).to_contain_text("433.67", timeout=1000 * PATIENCE)
        expect(report.locator("canvas").first).to_be_visible()
        expect(page.locator("p")).to_have_css("color", "rgb(0, 0, 0)")
        browser.close()
    assert not faults
