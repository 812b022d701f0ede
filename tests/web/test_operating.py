"""The pages in an operator's hands: keys, the pointer, time that passes, and restarts."""

import html
import json
import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect

from inputs.scans import gather
from inputs.site import AXIS, CHANNELS, DAY, MONDAY, WATCHES, site
from streamdsdt import Block, Sender, analyze
from support import RECORDINGS, endpoint, free_port, needs_recordings, noise, run, wait_for

FOCUS = (
    "document.activeElement.closest('section')?.className + ' ' + document.activeElement.tagName"
)
NAME = "<img src=x onerror=window.hacked=1>"


def column(page, section, n=0):
    return page.locator(f"{section} tbody td:nth-child({n + 1})").all_text_contents()


def labels(page, plot, axis=0):
    return page.evaluate(f"{plot}.axes[{axis}]._values")


def test_keys_sorting_filtering_and_dates_in_a_report(page, tmp_path):
    frames = noise(800, 256, looks=16)
    for n, length in enumerate((50, 2, 9, 3, 30, 4, 6, 7)):
        frames[50 + 90 * n :][:length, 20 + 25 * n] += 300
    _, report = gather([Block(frames, times=MONDAY + np.arange(800) * DAY / 100, axis=AXIS)])
    (tmp_path / "r.html").write_text(report.html("test"))
    page.goto((tmp_path / "r.html").as_uri())
    page.get_by_label("Filter the rows").first.focus()
    stops = [page.keyboard.press("Tab") or page.evaluate(FOCUS) for _ in range(3)]
    assert stops == ["emitters TR", "events INPUT", "events TR"]
    for key, row in (("ArrowDown", 1), ("PageDown", 7), ("ArrowUp", 6), ("Home", 0)):
        page.keyboard.press(key)
        expect(page.locator(".events tbody tr").nth(row)).to_be_focused()
    for key in ("ArrowUp", *["ArrowRight"] * 6, "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".events th[aria-sort=ascending]")).to_have_text("Length")
    assert column(page, ".events", 6) == [
        *("14.4 min", "28.8 min", "43.2 min", "72 min", "86.4 min", "115 min", "6.96 h", "11.8 h")
    ]
    page.locator(".events input").fill("144.39")
    page.locator(".events tbody tr").click()
    expect(page.locator(".caption")).to_contain_text("14.4 min")

    zoom = page.locator(".charts").get_attribute("data-range")
    page.reload()
    again = page.locator(".charts").get_attribute("data-range")
    assert np.array(again.split(), float) == pytest.approx(np.array(zoom.split(), float))
    page.evaluate("new Promise(requestAnimationFrame)")
    for shown in (labels(page, "charts.noise"), labels(page, "charts.waterfall", 1)):
        assert len({re.match(r"Jan \d+", each)[0] for each in shown if each}) >= 3
    assert page.evaluate("[number(-0.04, 1), number(-0.06, 1)]") == ["0.0", "-0.1"]


def test_the_live_page_in_use(page, serve):
    inlet, port = endpoint(), free_port()
    service, rows = serve("--pull", inlet, "--seed", 0, port=port), page.locator(".events tbody tr")
    page.goto(service.url)
    with Sender(inlet, "roof", push=True) as sender:

        def send(drift=0, burst=None, gain=1):
            frames = noise(30, 256, 16, sender.seq, [50 + drift, 150])
            frames[5:10, burst or slice(0)] += 300
            timing = {"time": MONDAY + 10 * sender.seq, "frame_seconds": 10}
            sender.send(frames * gain, start_hz=144e6, step_hz=1e3, **timing)

        send()
        send(burst=100)
        expect(rows).to_have_class([*["on-air"] * 2, ""])
        before = column(page, ".events")
        rows.nth(2).hover()
        for drift in range(1, 9):
            send(drift, burst=200 + 5 * drift)
        expect(rows).to_have_count(11)
        page.mouse.down()
        page.mouse.up()
        expect(page.locator(".caption")).to_contain_text(before[2])
        page.mouse.move(0, 0)
        page.keyboard.press("Escape")
        expect(rows.last).to_contain_text(before[2])
        # The tone that has drifted is still in its box.
        wait_for(
            lambda: page.evaluate(
                "shown.events.some(e => e.onAir && e.band[0] < 144.051e6 && e.band[1] > 144.057e6)"
            )
        )

        page.locator(".u-over").first.hover()
        readout, axis = page.locator(".readout").first, labels(page, "shown.charts.noise")
        expect(readout).to_contain_text(re.compile(r"baseline -?0\.\d"))
        wait_for(
            lambda: (
                send(8, gain=100)
                or time.sleep(0.1)
                or re.search(r"baseline (19|20)\.", readout.text_content())
            )
        )
        assert labels(page, "shown.charts.noise") != axis

        zoom = page.locator(".charts").get_attribute("data-range")
        service.stop()
        expect(page.locator(".status")).to_contain_text("Disconnected")
        assert "on the air" not in page.locator("main").text_content()
        expect(page.locator(".facts b").first).to_have_text("-")
    serve("--pull", inlet, port=port)
    with Sender(inlet, "mast", push=True) as other:
        other.send(noise(9, 256), start_hz=144e6, step_hz=1e3)
        expect(page.locator(".status")).to_have_text("Waiting for roof")
    with Sender(inlet, "roof", push=True) as sender:
        send()
        expect(page.locator(".status")).not_to_have_text("Waiting for roof")
    expect(page.locator("option:checked")).to_contain_text("roof")
    again = page.locator(".charts").get_attribute("data-range")
    assert np.array(again.split(), float) == pytest.approx(np.array(zoom.split(), float))


@pytest.mark.parametrize("way", ["click", "tap", "key"])
def test_only_the_keyboards_focus_holds_live_rows(page, serve, way):
    if way == "tap":
        page = page.context.browser.new_page(has_touch=True)
    inlet, rows = endpoint(), page.locator(".events tbody tr")
    page.goto(serve("--pull", inlet, "--seed", 0).url)
    with Sender(inlet, "roof", push=True) as sender:
        frames = noise(90, 256, 16)
        frames[60:65, 100] += 300
        sender.send(frames)
        expect(rows).to_have_class([""])
        if way == "key":
            page.get_by_label("Filter the rows").press("Tab")
        else:
            getattr(rows.first, way)()
            page.mouse.move(0, 0)
        expect(rows.first).to_be_focused()
        sender.send(noise(30, 256, 16, 1, [50]))
        expect(rows).to_have_class(["", "on-air"] if way == "key" else ["on-air", "chosen"])


def test_the_history_as_a_page_and_as_a_file(page, serve, tmp_path):
    (listed := tmp_path / "list.csv").write_text(CHANNELS.replace("Idle", NAME))
    path, watch = tmp_path / "site.db", WATCHES[0] | {"name": NAME}
    for day, faults in ((0, {}), (1, {"beacon off": (24.5, 99), "stranger": (24, 99)})):
        blocks = site(1 / 24, faults, first_day=day)
        analyze(blocks, config={"watch": [watch]}, channels=listed, history=path, report=False)
    (config := tmp_path / "c.toml").write_text(
        f'[[watch]]\nname = "{NAME}"\nlabel = "Beacon"\nabsent = 300'
    )
    page.goto(serve(config, "--pull", endpoint(), "--channels", listed, "--history", path).url)
    expect(page.locator(".watches .raised")).to_contain_text(f"{NAME} on roof: Beacon has not been")
    page.get_by_role("link", name="History").click()
    expect(page.get_by_label("The last day")).to_have_value("2026-01-06")
    expect(page.locator(".alarms tbody tr")).to_have_text([re.compile(f"00:3.*{NAME}raised")])
    assert [each[:7] for each in column(page, ".unlisted")] == ["144.743"]
    assert column(page, ".channels", 2)[::2] == ["50.0%", "0%"]
    page.get_by_label("Search the events").fill("144.743")
    expect(page.locator(".events tbody tr")).to_have_count(4)
    page.get_by_label("Length of time").select_option("Week")
    expect(page.locator(".unlisted tbody tr")).to_have_count(3)
    page.get_by_label("Search the events").fill("beac")
    expect(page.locator(".events tbody tr")).to_have_count(2)
    beacon = page.evaluate("charts.rows.map(row => levelOf(row[40])).filter(Boolean)")
    assert [level > -80 for level in beacon] == [True] * 18 + [False] * 6

    run("history", path, "--to", "2026-01-06", "--report", tmp_path / "day.html")
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto((tmp_path / "day.html").as_uri())
    expect(page.locator(".alarms")).to_contain_text("None.")
    assert column(page, ".channels") == ["Beacon", "Repeater", NAME]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@needs_recordings
def test_the_threshold_lies_under_what_single_frames_found():
    page = analyze(RECORDINGS / "ft8" / "test_01.wav", seed=1)._repr_html_()
    [view] = json.loads(re.search(r'id="data">(.*?)</script>', html.unescape(page))[1])["views"]
    peak, threshold, found = (
        np.array(view[e], float) for e in ("peak", "threshold", "singleOccupancy")
    )
    assert np.mean((peak > threshold)[found > 50]) > 0.9
