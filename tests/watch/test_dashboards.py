"""Alarms, states and updates, as a service's listeners get them."""

import re

import numpy as np
import pytest

from inputs.site import AXIS, CHANNELS, MONDAY
from streamdsdt import Block, Pipeline, Sender, Subscriber, analyze, read
from support import PATIENCE, endpoint, json_lines, noise, wait_for

CONFIG = """
[[sink]]
type = "mqtt"
address = "{broker}"
home_assistant = true

[[watch]]
name = "beacon/1"
label = "Beacon"
absent = "5m"
"""


def send(sender, tones):
    """A quarter of an hour."""
    timing = {"time": MONDAY + 15 * sender.seq, "frame_seconds": 15}
    sender.send(noise(60, 256, 16, sender.seq, tones), start_hz=144.3e6, step_hz=2e3, **timing)


def test_an_alarm_goes_everywhere_and_outlives_a_restart(serve, broker, config_file, tmp_path):
    broker.start(persistence=False)
    (tmp_path / "list.csv").write_text(CHANNELS)
    inlet, outlet, heard = endpoint(), endpoint(), broker.listen()
    arguments = (
        *(config_file(CONFIG.format(broker=broker.url)), "--pull", inlet, "--publish", outlet),
        *("--channels", tmp_path / "list.csv", "--state", tmp_path / "state", "--offset-db", -100),
    )
    service, beacon = serve(*arguments), {"sensor": "roof", "channel": "Beacon"}

    def state(topic, among=heard):
        return dict(among).get(f"streamdsdt/{topic}", {}).get("state")

    with Sender(inlet, "roof", push=True) as sender, Subscriber(outlet, "roof") as subscriber:
        wait_for(lambda: send(sender, [40, 200]) or subscriber.receive(0.2))
        wait_for(lambda: service.health()["estimated"] == sender.seq)
        wait_for(lambda: state("channels/roof/Beacon") == "busy")
        wait_for(lambda: state("channels/roof/Repeater") == "idle")
        assert service.metric("channel_busy", **beacon) == 1
        assert service.metric("channel_power_db", **beacon) == pytest.approx(-75.2, abs=0.2)
        assert service.metric("noise_db") == pytest.approx(-100, abs=0.5)
        on_air = 15 * sender.seq
        send(sender, [200])
        alarm = subscriber.receive_alarm(PATIENCE)
        assert (alarm.watch, alarm.sensor, alarm.state) == ("beacon/1", "roof", "raised")
        wait_for(lambda: state("watches/roof/beacon%2F1") == "raised")
        assert dict(heard)["streamdsdt/alarms/roof/beacon%2F1"] == alarm.to_dict()
        assert service.metric("channel_busy_seconds_total", **beacon) == pytest.approx(
            on_air, abs=30
        )
        service.stop()
        assert alarm.message in service.log()

        service = serve(*arguments)
        assert service.metric("alarm_raised", watch="beacon/1") == 1
        broker.stop()
        broker.start(persistence=False)
        send(sender, [200])
        send(sender, [40, 200])
        wait_for(lambda: "cleared" in service.log())
        assert "raised" not in service.log()
    late = broker.listen()
    wait_for(lambda: state("watches/roof/beacon%2F1", late) == "cleared" and len(dict(late)) >= 12)
    found = {topic: body for topic, body in late if topic.startswith("homeassistant/")}
    assert len({each["unique_id"] for each in found.values()}) == 7
    for topic, entity in found.items():
        assert re.fullmatch(r"homeassistant/(binary_)?sensor/[\w-]+/config", topic, re.A)
        field = re.search(r"value_json\.(\w+)", entity["value_template"])[1]
        assert field in wait_for(lambda: dict(late).get(entity["state_topic"]))  # noqa: B023


def test_silence_goes_by_the_clock(serve, config_file):
    config = config_file('[[watch]]\nname = "quiet"\nsensor = "roof"\nsilent = "1s"')
    service = serve(config, "--pull", inlet := endpoint())
    wait_for(lambda: service.metric("alarm_raised", sensor="roof"))
    with Sender(inlet, "roof", push=True) as sender:
        wait_for(lambda: sender.send(noise(1, 64, seed=sender.seq)) or "cleared" in service.log())
        # Frames that hold nothing are no sign of life.
        wait_for(lambda: sender.send(np.zeros(64)) or service.log().count("raised") == 2)


def test_only_a_sink_that_asks_gets_updates(tmp_path):
    frames = noise(600, 256, looks=16)
    frames[np.arange(600), 100 + np.arange(600) // 60] += 300
    frames[:, 200] += 300
    files = {name: {"type": "file", "address": str(tmp_path / name)} for name in ("plain", "asks")}
    only = {"band": "144.4M:144.6M"}
    sinks = [files["plain"] | {"events": True}, files["asks"] | {"updates": "10s", "filter": only}]
    heard = []
    with Pipeline({"sink": sinks, "detector": {"seed": 1}}, on_event=heard.append) as pipeline:
        for n in range(0, 600, 10):
            pipeline.feed(Block(frames[n : n + 10], times=np.arange(n, n + 10) / 10, axis=AXIS))
    plain, asks = (
        [each for each in json_lines((tmp_path / name).read_text()) if "state" in each]
        for name in files
    )
    assert {each["state"] for each in plain} == {each.state for each in heard} == {"start", "end"}
    assert [each["state"] for each in asks] == ["start", *["update"] * 6, "end"]
    assert len({each["uid"] for each in asks}) == 1
    assert asks[-2]["occupied_high_hz"] - asks[0]["occupied_high_hz"] > 12e3


@pytest.mark.parametrize(
    ("scale", "convert"),
    [("power", abs), ("amplitude", np.sqrt), ("db", lambda x: 10 * np.log10(x))],
)
def test_an_offset_moves_every_level_once(scale, convert):
    frames = convert(noise(100, 128, looks=16, tones=[40]))
    settings = {"scale": scale, "seed": 1, "report": False}
    plain, moved = (analyze(frames, offset_db=db, **settings) for db in (None, -73.5))
    for run in (moved, analyze(read(frames, scale=scale, offset_db=-73.5), **settings)):
        assert run.events[0].power_db == pytest.approx(plain.events[0].power_db - 73.5, abs=0.05)
        assert run.results[-1].noise_db == pytest.approx(
            plain.results[-1].noise_db - 73.5, abs=0.05
        )
        assert run.events[0].peak_snr_db == pytest.approx(plain.events[0].peak_snr_db, abs=0.05)
