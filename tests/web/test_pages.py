"""The report and the live page, in a real browser."""

import os
import re
import shutil
import urllib.error
from importlib import metadata

import numpy as np
import pytest
from playwright.sync_api import expect

from streamdsdt import Sender
from support import endpoint, free_port, get, noise, run, wait_for

NAME = "</script><script>window.hacked=1</script>"
WARM_PIXELS = """canvas => {
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let n = 0; n < data.length; n += 4) count += data[n] > 180 && data[n] > data[n + 2] + 30;
    return count;
}"""


def test_the_report(page, tmp_path):
    frames = noise(9000, 4096, looks=4)
    frames[:4500, 1000] += 300
    np.save(tmp_path / "a.npy", frames)
    flags = ("--rate", "4096k", "--center", "100M", "--sensor", NAME, "--quiet")
    run("replay", tmp_path / "a.npy", *flags, "--report", tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 2e6
    page.goto((tmp_path / "r.html").as_uri())
    expect(page.locator("select")).to_contain_text(NAME)
    expect(page.locator(".emitters tr").nth(1)).to_contain_text(re.compile(r"98\.9520 MHz.*50\.0%"))
    assert page.locator("canvas").count() == 5

    box = page.locator(".u-over").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50)
    expect(page.locator(".readout").first).to_contain_text(
        re.compile(r"^(99\.99|100\.00)\d MHz.*threshold \d")
    )
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.75, box["y"] + 50, steps=4)
    page.mouse.up()
    zoomed = list(map(float, page.locator(".charts").get_attribute("data-range").split()))
    assert zoomed == pytest.approx([2048, 3072], abs=15)


def test_one_bin_in_one_frame_survives_on_a_phone(page, tmp_path):
    counts = []
    page.set_viewport_size({"width": 360, "height": 700})
    for burst in (0, 1000):
        frames = noise(3000, 8192, looks=4)
        frames[1234, 4321] += burst
        np.save(tmp_path / "a.npy", frames)
        run(
            "replay",
            tmp_path / "a.npy",
            "--false-alarm",
            1e-9,
            "--quiet",
            "--report",
            tmp_path / f"{burst}.html",
        )
        page.goto((tmp_path / f"{burst}.html").as_uri())
        page.wait_for_selector("canvas")
        page.evaluate("new Promise(requestAnimationFrame)")
        counts.append(page.locator("canvas").nth(1).evaluate(WARM_PIXELS))
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert counts[0] == 0 < counts[1]


def test_the_live_page(page, serve):
    inlet, port = endpoint(), free_port()
    service, status = serve("--pull", inlet, port=port), page.locator(".status")
    page.goto(service.url)
    expect(status).to_contain_text("no frames are arriving")
    with Sender(inlet, NAME, push=True) as sender:
        sender.send(noise(100, 512, looks=8, tones=[100]), start_hz=144e6, step_hz=1e3)
        expect(page.locator("select")).to_contain_text(NAME)
        expect(page.locator(".events")).to_contain_text(re.compile(r"144\.1000 MHz.*on the air"))
        wait_for(lambda: page.locator("canvas").nth(1).evaluate(WARM_PIXELS))
        sender.send(noise(100, 512, looks=8, tones=[300]), start_hz=430e6, step_hz=1e3)
        expect(page.locator("option")).to_have_count(2)
        page.locator("select").select_option(index=1)
        expect(page.locator(".events")).to_contain_text("430.3000 MHz")
        expect(status).to_contain_text("No frames for")

        service.stop()
        expect(status).to_contain_text("Disconnected")
        serve("--pull", inlet, port=port)
        sender.send(noise(7, 512, looks=8, tones=[400]), start_hz=430e6, step_hz=1e3)
        expect(page.locator(".events")).to_contain_text("430.4000 MHz")


def test_the_server_is_read_only_and_refuses_other_hosts_and_origins(serve):
    service = serve("--sub", endpoint())
    assert "uPlot. MIT License" in get(service.url, Origin=service.url)
    for headers in (
        {"Host": "rebound.example"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
    ):
        with pytest.raises(urllib.error.HTTPError, match="403"):
            get(f"{service.url}/view", **headers)
    with pytest.raises(urllib.error.HTTPError, match="405"):
        get(service.url, data=b"x")


@pytest.mark.parametrize("name", ["uplot.iife.min.js", "uplot.min.css"])
@pytest.mark.parametrize("flags", [("--report", "r.html"), ("--http", "127.0.0.1:0")])
def test_a_changed_uplot_file_goes_into_no_page(tmp_path, name, flags):
    shutil.copytree(metadata.distribution("youplot").locate_file("youplot"), tmp_path / "youplot")
    (info := tmp_path / "youplot-1.0.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: youplot\nVersion: 1.0.0\n")
    with (tmp_path / "youplot" / "vendor" / name).open("a") as file:
        file.write(" ")
    np.save(tmp_path / "a.npy", noise(3, 64))
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = run("replay", "a.npy", *flags, check=False, cwd=tmp_path, env=environment)
    assert (done.returncode, done.stdout, (tmp_path / "r.html").exists()) == (2, b"", False)
    assert f"{name} is not the file of uPlot" in done.stderr
