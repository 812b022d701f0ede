"""Events, scans and channels on both pages, in a real browser."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from inputs.scans import MIDNIGHT, START_HZ, STEP_HZ, gather, sweep
from streamdsdt import Axis, Block, Sender
from support import endpoint, noise, run, wait_for

NAME = "</script><img src=x onerror=window.hacked=1>"
# The bins and rows that the waterfall's pixels of some colour span, by its own axes.
FIND = """([plot, test]) => {
    const {left, top, width, height} = (plot = eval(plot).waterfall).bbox;
    const {data} = plot.ctx.getImageData(left, top, width, height), across = data.length / 4 / Math.trunc(height);
    const passes = new Function("r", "g", "b", `return ${test}`), xs = [], ys = [];
    for (let n = 0; n < data.length / 4; n++)
        if (passes(...data.subarray(4 * n, 4 * n + 3))) xs.push(n % across), ys.push(n / across | 0);
    const ends = (all, axis) => [Math.min, Math.max].map(f => plot.posToVal(all.reduce((a, b) => f(a, b)), axis));
    return xs.length ? [...ends(xs, "x"), ...ends(ys, "y")] : null;
}"""  # noqa: E501
ORANGE, VIOLET = "r > 180 && r > b + 30", "r > g + 40 && b > g + 40"
CHOSEN, WHITE = "g > 240 && r < 110", "r > 200 && b > 215 && Math.abs(r - g) < 15 && b > r"


def painted(page, colour, charts="charts"):
    page.evaluate("new Promise(requestAnimationFrame)")
    return page.evaluate(FIND, [charts, colour])


def in_view(page, name="range"):
    return [float(each) for each in page.locator(".charts").get_attribute(f"data-{name}").split()]


def cells(page, section):
    rows = page.locator(f"{section} tbody tr").all()
    return [row.locator("td").all_text_contents() for row in rows]


def show(page, tmp_path, report):
    (tmp_path / "r.html").write_text(report.html("test"))
    page.goto((tmp_path / "r.html").as_uri())


def test_an_event_is_a_box_and_its_row_goes_to_it(page, tmp_path):
    frames = noise(400, 512, looks=16)
    frames[100:130, 100:120] *= 101
    frames[300:340, 400:410] *= 1001
    frames[250:252] *= 10
    axis = Axis.regular(START_HZ, STEP_HZ, 512)
    show(page, tmp_path, gather([Block(frames, times=np.arange(400) / 100, axis=axis)])[1])
    assert [row[-3:] for row in cells(page, ".events")] == [
        ["signal", "1.000 s", "290 ms"],
        ["broadband", "2.500 s", "10 ms"],
        ["signal", "3.000 s", "390 ms"],
    ]
    first, _ = cells(page, ".emitters")
    measures = [float(cell.split()[0]) for cell in first[:3]]
    assert measures == pytest.approx([430.1095, 20, 33], abs=0.3)
    assert painted(page, WHITE)[2:] == pytest.approx([100, 340], abs=3)

    page.locator(".events tbody tr").first.click()
    assert painted(page, CHOSEN) == pytest.approx([99.5, 119.5, 100, 130], abs=1)
    assert (in_view(page), in_view(page, "rows")) == (pytest.approx([70, 149], abs=1), [70, 160])
    expect(page.locator(".waterfall .u-over")).to_be_in_viewport()
    page.locator(".emitters tbody tr").last.press("Enter")
    assert painted(page, CHOSEN) == pytest.approx([399.5, 409.5, 300, 340], abs=3)

    page.get_by_text("Show all").click()
    assert (in_view(page), painted(page, CHOSEN)) == ([-0.5, 511.5], None)
    size = (over := page.locator(".waterfall .u-over")).bounding_box()
    over.click(position={"x": size["width"] * 110 / 512, "y": size["height"] * 115 / 400})
    expect(page.locator(".events .chosen")).to_contain_text("290 ms")
    expect(page.locator(".caption")).to_contain_text("290 ms")


def test_what_integration_found_has_its_own_colour(page, tmp_path):
    frames = noise(400, 512)
    frames[100:300, 100:140] *= 1.4
    frames[100:300, 400] += 300
    show(page, tmp_path, gather([Block(frames)])[1])
    assert painted(page, VIOLET)[:2] == pytest.approx([100, 140], abs=12)
    assert painted(page, ORANGE)[1] == pytest.approx(400, abs=3)
    page.get_by_role("button", name="found by integration").click()
    assert painted(page, VIOLET) is None


def test_a_scan_is_one_picture(page, tmp_path):
    show(page, tmp_path, gather(sweep([(410, 440, 100, range(10, 20))], spike=True))[1])
    expect(page.locator("option")).to_have_text(["roof, 430 MHz to 430.655 MHz in 3 tunings"])
    assert painted(page, ORANGE) == pytest.approx([409.5, 440.5, 10, 20], abs=1.5)
    assert len(cells(page, ".emitters")) == len(cells(page, ".events")) == 1


def test_listed_channels_and_unlisted_emitters(page, tmp_path):
    frames = 10 * np.log10(noise(180, 256, looks=16))
    frames[45:90, 50] += 30
    frames[100:, 200] += 30
    moments = np.datetime_as_string(np.array(MIDNIGHT + 60 * np.arange(180), "datetime64[s]"))
    (tmp_path / "a.csv").write_text(
        "".join(
            f"{moment.replace('T', ', ')}, 430000000, 430256000, 1000, 9, {str(row)[1:-1]}\n"
            for moment, row in zip(moments, frames.tolist(), strict=True)
        )
    )
    (tmp_path / "list.csv").write_text(
        f"name,frequency,bandwidth\n{NAME},430.05M,10k\nIdle,430.1M,10k\nFar,99M,10k\n"
    )
    flags = "--channels list.csv --report r.html --seed 0 --keep-center --quiet"
    run("replay", "a.csv", *flags.split(), cwd=tmp_path, env={"TZ": "UTC"})
    page.set_viewport_size({"width": 390, "height": 700})
    page.goto((tmp_path / "r.html").as_uri())
    assert cells(page, ".channels") == [
        [NAME, "430.05 MHz", "10 kHz", "25.0%", "2026-01-01 01:00", "50.0%", ""],
        ["Idle", "430.1 MHz", "10 kHz", "0%", "", "", ""],
    ]
    bars = page.locator(".hours").first.locator("span").all()
    assert [bar.get_attribute("title")[11:] for bar in bars] == [
        "00:00: 25%",
        "01:00: 50%",
        "02:00: 0%",
    ]
    assert [row[0][:7] for row in cells(page, ".unlisted")] == ["430.200"]
    assert [row[1] for row in cells(page, ".listed")] == [NAME]
    page.locator(".channels tbody td").first.click()
    assert painted(page, CHOSEN) == pytest.approx([50, 50, 45, 90], abs=2)
    expect(page.locator(".caption")).to_contain_text(NAME)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_live_scan_is_one_picture_with_its_events(page, serve, tmp_path):
    (tmp_path / "list.csv").write_text(f"name,frequency,bandwidth\n{NAME},430.425M,50k\n")
    service = serve("--pull", inlet := endpoint(), "--channels", tmp_path / "list.csv", "--seed", 0)
    page.goto(service.url)
    blocks = sweep([(410, 440, 100, range(5, 10**6))], sweeps=10**6)
    with Sender(inlet, "roof", push=True) as sender:

        def sweep_on():
            for _, block in zip(range(3), blocks, strict=False):
                sender.send(block.values, start_hz=block.axis.hz[0], step_hz=STEP_HZ)
            return page.evaluate("shown.rows.filter(row => row.order == 1).length") > 5

        wait_for(sweep_on)
        expect(page.locator("option")).to_have_text(["roof, 430 MHz to 430.655 MHz in 3 tunings"])
        row = page.locator(".events tbody tr", has_text="on the air")
        expect(row).to_have_text(
            [re.compile(rf"430\.42\d+ MHz{re.escape(NAME)}3\d.* kHz3\d\.\d dB")]
        )
        row.locator("td").first.click()
        assert painted(page, CHOSEN, "shown.charts")[:2] == pytest.approx([409.5, 440.5], abs=2)
        assert in_view(page) == pytest.approx([363, 487], abs=3)
