"""Watches on simulated days at a site."""

import re

import numpy as np
import pytest
from msgspec.structs import replace

from inputs.site import AXIS, CHANNELS, FAULTS, HOUR, MONDAY, TROUBLES, WATCHES, site
from streamdsdt import Block, Config, History, SettingsError, analyze
from streamdsdt.watch.target import Target
from support import json_lines, noise


@pytest.fixture
def alarms(tmp_path):
    """Runs blocks, and gives the alarms that a sink is told of."""
    (tmp_path / "list.csv").write_text(CHANNELS)

    def told(blocks, watches=WATCHES, **settings):
        (out := tmp_path / "out").write_text("")
        sink = {"type": "file", "address": str(out), "alarms": True}
        settings |= {
            "channels": tmp_path / "list.csv",
            "results": False,
            "report": False,
            "seed": 1,
        }
        analyze(blocks, config={"watch": watches, "sink": [sink]}, **settings)
        return json_lines("\n".join(re.findall(r'^\{"watch".*', out.read_text(), re.M)))

    return told


def test_each_fault_of_a_week_is_raised_once_and_cleared_once(alarms):
    told = alarms(site(7, FAULTS))
    assert [(each["watch"], each["state"]) for each in sorted(told, key=lambda e: e["watch"])] == [
        (name, state) for name in sorted(FAULTS) for state in ("raised", "cleared")
    ]
    for alarm in told:
        first, last = FAULTS[alarm["watch"]]
        last = first + 1 if alarm["watch"] == "stranger" else last
        due = first if alarm["state"] == "raised" else last
        assert 0 <= (alarm["time"] - MONDAY) / HOUR - due < 1, alarm
    said = {each["watch"]: each["message"] for each in told if each["state"] == "raised"}
    assert re.match(
        r"Beacon has fallen by [6-9]\.\d dB, from its usual -\d\d\.\d dB", said["beacon weak"]
    )
    assert said["stranger"].startswith("A new signal: 144.74")


def test_a_week_without_a_fault_raises_nothing(alarms):
    assert alarms(site(7, seed=1)) == []


def test_a_deaf_or_stopped_sensor_is_no_transmitter_that_went_off(alarms, warned):
    assert alarms(site(2.1, TROUBLES)) == []
    for doubt in ("noise has fallen by", "all other signals have gone", "blank or frozen"):
        assert doubt in warned()


def test_a_marginal_signal_does_not_flap(alarms):
    frames = noise(2000, 256, looks=16)
    frames[(np.arange(2000) % 30 < 3) | (np.arange(2000) > 1500), 40] += 300
    told = alarms([Block(frames, times=MONDAY + 15.0 * np.arange(2000), axis=AXIS)], WATCHES[:1])
    assert [each["state"] for each in told] == ["raised", "cleared"] * 2
    assert told[-1]["time"] > MONDAY + 15 * 1500


def every_20_s(frames):
    return [Block(frames, times=MONDAY + 20.0 * np.arange(len(frames)), axis=AXIS)]


def with_a_witness(count):
    """Noise, and a call every ten minutes that shows that the sensor hears."""
    frames = noise(count, 256, looks=16)
    frames[np.arange(count) % 30 < 3, 200:206] += 300
    return frames


@pytest.mark.parametrize("has_antenna", [False, True])
def test_time_under_a_wider_signal_is_no_absence(alarms, warned, has_antenna):
    frames = with_a_witness(1000)
    frames[:576, 40] += 1000
    frames[600:785, 30:90] += 3000 * np.random.default_rng(1).gamma(16, 1 / 16, (185, 60))
    if not has_antenna:
        frames[785:] = noise(215, 256, looks=16, seed=1)
    told = alarms(every_20_s(frames), [WATCHES[0] | {"absent": "10m"}])
    assert "another signal covers it" in warned()
    assert [each["state"] for each in told] == ["raised"] * has_antenna
    assert all(9 <= (each["time"] - MONDAY - 20 * 785) / 60 < 20 for each in told)


@pytest.mark.parametrize("has_antenna", [False, True])
def test_a_witness_counts_only_once_the_signal_was_due(alarms, has_antenna):
    frames = with_a_witness(900)
    frames[(np.arange(900) % 12 < 2) & (np.arange(900) < 690), 40] += 1000
    if not has_antenna:  # lost after a call, and before the beacon's next turn
        frames[694:] = noise(206, 256, looks=16, seed=1)
    told = alarms(every_20_s(frames), WATCHES[:1])
    assert [each["state"] for each in told] == ["raised"] * has_antenna


def test_a_neighbour_within_its_extent_is_no_part_of_a_signals_power(alarms, monkeypatch):
    frames, heard = noise(600, 256, looks=16), Target.heard
    frames[:, 40] += 1000
    frames[300:360, 70:76] += 3000
    frames[500:, 40] += 9000

    def with_wide_skirts(target, reading):
        found = heard(target, reading)
        return [e._replace(event=replace(e.event, low_bin=0, high_bin=80)) for e in found]

    monkeypatch.setattr(Target, "heard", with_wide_skirts)
    [alarm] = alarms(every_20_s(frames), [{"name": "loud", "label": "Beacon", "rise_db": 6}])
    assert alarm["time"] > MONDAY + 20 * 500


def test_a_history_carries_alarms_and_what_is_usual_into_the_next_run(alarms, tmp_path):
    faults, path = {"beacon weak": (2, 4), "stranger": (3, 9)}, tmp_path / "site.db"
    watches, hours = (
        [WATCHES[1], WATCHES[6] | {"learn": "1h", "window": "5h"}],
        list(site(5 / 24, faults)),
    )

    def run(blocks, watches=watches):
        return [(each["watch"], each["state"]) for each in alarms(blocks, watches, history=path)]

    assert run(hours[:2], watches[:1]) == []
    assert run(hours[2:3], watches[:1]) == [("beacon weak", "raised")]
    # A watch that is added later knows what the history has heard.
    assert run(hours[3:]) == [("stranger", "raised"), ("beacon weak", "cleared")]
    with History(path) as history:
        stored = history.alarms()
        assert len(stored) == len(run(hours)) == 3
        assert history.alarms() == stored
        assert history.alarms(label="Beacon", from_=MONDAY + 3 * HOUR) == stored[2:]


@pytest.mark.parametrize(
    ("watches", "said"),
    [
        ([{"name": "a", "label": "x"}], "needs one of absent"),
        ([{"name": "a", "absent": "5m"}], "needs a label or a band"),
        ([{"name": "a", "band": "1:2", "absent": "soon"}], "absent: 'soon' is not a duration"),
        ([{"name": "a", "band": "1:2", "drop_db": -6}], "drop_db must be above 0"),
        ([{"name": "a", "band": "1:2", "occupancy_over": 150}], "must be a share"),
        ([{"name": "a", "new": True}] * 2, "two have the name"),
        ([{"name": "a", "label": "x", "absent": 5}], "needs --channels"),
    ],
)
def test_refusals(watches, said):
    with pytest.raises(SettingsError, match=said):
        analyze(noise(1, 64), config={"watch": watches})


def test_a_label_finds_its_channel_however_an_editor_stored_it(alarms, tmp_path):
    (tmp_path / "list.csv").write_text(CHANNELS.replace("Idle", "T\xfcr 2"), "utf-8")
    watch = {"name": "door", "label": "Tu\u0308r\xa02", "absent": "5m"}
    [alarm] = alarms(every_20_s(noise(100, 256, looks=16)), [watch])
    assert (alarm["label"], alarm["state"]) == ("T\xfcr 2", "raised")


@pytest.mark.parametrize("given", [0.5, 50, "50 %"])
def test_an_occupancy_is_a_share_or_a_percentage(given):
    [watch] = Config(watch=[{"name": "a", "band": "1:2", "occupancy_over": given}]).watch
    assert watch.occupancy_over == 0.5
