import csv
import json

import numpy as np
import pytest

from streamdsdt import Config, History, Pipeline, SettingsError, analyze
from streamdsdt.drivers import demo_band
from streamdsdt.identify.features import measure
from streamdsdt.identify.naming import NAMES, chances, name_of
from streamdsdt.identify.tuner import tune
from streamdsdt.outputs.clips import identifier
from support import json_lines, noise, run
from training import waveforms as w
from training.air import Air
from training.fit_identifier import examples

BAND = {"rate": demo_band.RATE, "center": demo_band.CENTER, "fft": 256}
SENT = {"ook": 5, "fsk": 4, "chirp": 4, "fm": 1}


@pytest.fixture(scope="module")
def band():
    return demo_band.samples(0)


def counted(names):
    names = list(names)
    return {name: names.count(name) for name in names}


def strongest(*waveforms, places=(60, 60)):
    rng = np.random.default_rng(1)
    air = Air(rng, 256, 200)
    samples = w.white(rng, air.size)
    for waveform, place in zip(waveforms, places, strict=False):
        sent = air.send(waveform, place, 22, 60, 120)
        samples[sent.begin :][: sent.samples.size] += sent.samples
    events = analyze(samples, rate=96e3, fft=256, seed=0, identify=True, report=False).events
    return max(events, key=lambda each: each.power_db).modulation


@pytest.mark.parametrize(
    "waveform",
    [
        *(w.carrier(), w.pulses("pwm", 0.2), w.fsk(8, 16), w.psk(30), w.ofdm(48, 1)),
        *(w.chirps(40, 2), w.am(15), w.fm(8, 16), w.voiced("ssb", 40), w.hiss(40)),
    ],
    ids=lambda each: str(each.modulation),
)
def test_each_modulation_gets_its_name_and_noise_none(waveform):
    assert strongest(waveform) == waveform.modulation


def test_two_signals_on_top_of_each_other_get_no_name():
    assert strongest(w.fm(8, 16), w.psk(30)) is None


@pytest.mark.parametrize("down", [1, 2, 3, 4, 7])
def test_the_whole_bands_power_lines_up_with_the_tuned_samples(down):
    samples = np.zeros(100 * down, np.complex64)
    samples[40 * down] = 1
    total = identifier._power_by(samples, down)
    assert total.argmax() == np.abs(tune(samples, 0, 0.4 / down, down))[1:].argmax()


@pytest.mark.parametrize("hz", [-75e3, 27e3])
def test_keying_that_overdrives_the_receiver_is_ook(hz):
    rng = np.random.default_rng(0)
    marks = np.repeat([[1, 0, 0], [1, 1, 0]], 120, axis=1)[rng.integers(2, size=120)].ravel()
    keyed = np.pad(marks, 100_000)
    samples = 3 * keyed * np.exp(2j * np.pi * hz / 250e3 * np.arange(keyed.size))
    clipped = np.clip((samples + 0.03 * w.white(rng, keyed.size)).view(float), -1, 1).view(complex)
    events = analyze(clipped, rate=250e3, seed=0, identify=True, report=False).events
    assert max(events, key=lambda each: each.power_db).modulation == "ook"


def test_the_weights_fit_todays_features_and_simulator():
    features, labels = examples(range(10**7, 10**7 + 100))
    assert np.mean(chances(features).argmax(axis=1) == labels) > 0.8
    assert chances(features).shape[1] == len(NAMES)


@pytest.mark.parametrize("size", [0, 1, 96, 2048])
@pytest.mark.parametrize("level", [0, 1e-15, 1, 1e15])
def test_odd_samples_are_measured_without_fault(size, level):
    steady = np.full(size, level, np.complex64)
    assert name_of([steady]) in (None, "carrier")
    assert not (size >= 96 and level) or np.isfinite(measure(steady)).all()


def test_the_name_reaches_every_output(band, tmp_path):
    band.tofile(path := tmp_path / "band_433.9M_128k.cf32")
    (tmp_path / "c.toml").write_text(
        '[[sink]]\ntype = "file"\naddress = "fsk.jsonl"\nfilter = {modulation = "FSK"}\n'
    )
    run(
        *("replay", path, "--fft", 256, "--identify", "--quiet", "--config", "c.toml"),
        *("--events", "e.sigmf-meta", "--emitters", "t.csv", "--history", "h.db"),
        cwd=tmp_path,
    )
    notes = json.loads((tmp_path / "e.sigmf-meta").read_text())["annotations"]
    assert counted(each["core:label"] for each in notes) == SENT
    told = [each for each in json_lines((tmp_path / "fsk.jsonl").read_text()) if "state" in each]
    assert [(e["state"], e["modulation"]) for e in told] == [("start", "fsk"), ("end", "fsk")] * 4
    with open(tmp_path / "t.csv") as file, History(tmp_path / "h.db") as history:
        table = {row["modulation"]: row for row in csv.DictReader(file)}
        assert counted(each.modulation for each in history.events()) == SENT
        stored = {each.modulation: each for each in history.emitters()}
    assert {name: int(row["events"]) for name, row in table.items()} == SENT
    assert {name: int(row["id"]) for name, row in table.items()} == {
        name: each.id for name, each in stored.items()
    }
    assert told[-1]["emitter"] == stored["fsk"].id
    for name, period in {"ook": 1.5, "fsk": 1.5, "chirp": 2}.items():
        periods = float(table[name]["period_seconds"]), stored[name].period_seconds
        assert periods == pytest.approx((period, period), abs=0.01)


def pushed(band, **options):
    events = []
    config = Config(output={"identify": True}, source=[{"fft": 256}], detector={"seed": 0})
    with Pipeline(config, on_event=events.append, **options) as pipeline:
        for part in np.array_split(band, 37):
            pipeline.push(part, rate=demo_band.RATE, center=demo_band.CENTER)
    return counted(each.modulation for each in events if each.is_finished)


def test_pushed_samples_are_named(band):
    assert pushed(band) == SENT


def test_a_live_run_without_time_leaves_events_unnamed_and_counts_them(band, monkeypatch, caplog):
    monkeypatch.setattr(identifier, "_CORE_SHARE", 0)
    monkeypatch.setattr(identifier, "_SAVED_SECONDS", 1e-9)
    assert pushed(band, live=True) == {"ook": 1, None: 13}
    assert "13 events went out unnamed" in caplog.text


def test_spectra_get_a_warning_and_no_names(caplog):
    [event] = analyze(noise(200, 128, tones=[50]), identify=True, seed=0, report=False).events
    assert event.modulation is None and "nothing is named" in caplog.text


def test_a_filter_refuses_an_unknown_name():
    with pytest.raises(SettingsError, match="'gfsk' is not one of carrier, ook, fsk"):
        Config(sink=[{"address": "-", "filter": {"modulation": "gfsk"}}])
