import json
import urllib.request
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import soundfile

from inputs.samples import encode
from streamdsdt import InputError, Pipeline, SettingsError, analyze
from support import json_lines

RATE, CENTER, COUNT = 256e3, 433e6, 120_000
TUNED = {"rate": RATE, "center": CENTER}
DETECTOR = {"seed": 0, "false_alarm": 1e-4}
# A DC offset, and a burst at -20 dBFS, 32 kHz over the centre.
IQ = 0.03 + 0.02 * np.random.default_rng(0).normal(size=2 * COUNT).view(complex)
IQ[51_200:102_400] += 0.1 * np.exp(2j * np.pi / 8 * np.arange(51_200))


def pipeline(events=None, source=(), live=False, **config):
    config |= {"detector": DETECTOR, "source": [dict(source)]}
    return Pipeline(config, on_event=None if events is None else events.append, live=live)


def pushed(samples, source=(), **keywords):
    """Results and finished events, from buffers of odd and even lengths, from 0 up."""
    cuts = [0, 0, 1, 4, *np.sort(np.random.default_rng(1).integers(5, len(samples), 40)), None]
    events = []
    with pipeline(events, source) as made:
        results = [r for a, b in pairwise(cuts) for r in made.push(samples[a:b], **keywords)]
    return results, [each for each in events if each.is_finished]


@pytest.mark.parametrize(
    ("kind", "dtype", "shaped", "source"),
    [
        ("cf32", "<f4", lambda x: x.view("c8"), {}),
        ("cf32", "<f4", lambda x: x.view("c8").astype(complex)[:, None], {}),
        ("cf32", "<f4", lambda x: x.reshape(-1, 2), {"iq": True}),
        ("cu8", "u1", lambda x: x, {}),
        ("cu8", "u1", lambda x: x, {"fft": 512, "overlap": 0.5, "window": "blackmanharris"}),
        ("cs8", "i1", lambda x: np.asfortranarray(x.reshape(-1, 2)), {}),
        ("cs16", "<i2", lambda x: x.reshape(-1, 2), {}),
        ("cs8", "i1", lambda x: memoryview(x.tobytes()), {"format": "cs8"}),
        ("cs16", "<i2", lambda x: x.tobytes(), {"format": "cs16"}),
    ],
)
def test_buffers_give_what_analyze_gives_for_the_whole(tmp_path, kind, dtype, shaped, source):
    (path := tmp_path / f"a.{kind}").write_bytes(encode(IQ, dtype))
    fft = {key: value for key, value in source.items() if key != "iq"}
    whole = analyze(path, report=False, **TUNED, **DETECTOR, **fft)
    results, events = pushed(shaped(np.fromfile(path, dtype)), source, **TUNED)
    assert results == whole.results and events == whole.events
    [event] = events
    assert (event.hz, event.power_db) == (CENTER + 32e3, pytest.approx(-20, abs=0.2))


@pytest.mark.parametrize(
    ("kind", "dtype", "shaped"),
    [
        ("cu8", "u1", lambda x: x),
        ("cs8", "i1", lambda x: np.asfortranarray(x.reshape(-1, 2))),
        ("cs16", "<i2", lambda x: x),
        ("cs16", "<i2", lambda x: x.view("u1")),
        ("s16", "<i2", lambda x: x[::2, None]),
    ],
)
def test_analyze_reads_an_array_of_integers_by_its_format(kind, dtype, shaped):
    samples = shaped(np.frombuffer(encode(IQ, dtype), dtype))
    whole = analyze(samples, format=kind, report=False, **TUNED, **DETECTOR)
    assert pushed(samples, {"format": kind}, **TUNED) == (whole.results, whole.events)
    [event] = whole.events
    assert event.power_db == pytest.approx(-23 if kind == "s16" else -20, abs=0.2)


@pytest.mark.parametrize(
    ("channels", "dtype", "source"),
    [(1, "int16", {}), (1, "float32", {}), (2, "float32", {}), (2, "int16", {"format": "s16"})],
)
def test_a_sound_card_gives_what_its_wav_gives(tmp_path, channels, dtype, source):
    soundfile.write(wav := tmp_path / "a.wav", np.c_[IQ.real, IQ.imag][:, :channels], 48000)
    whole = analyze(wav, report=False, **DETECTOR)
    results, events = pushed(soundfile.read(wav, dtype=dtype, always_2d=True)[0], source, rate=48e3)

    def in_order(results):
        return sorted(results, key=lambda each: (each.sensor, each.frame))

    assert in_order(results) == in_order(whole.results)
    assert [each.hz for each in events] == [6000] * channels


def test_a_new_centre_or_rate_is_a_retune_and_time_goes_on():
    made = pipeline()
    visits = [
        made.push(IQ[51_200:53_900], **keywords)
        for keywords in (TUNED, {"center": "434M"}, {"rate": 2 * RATE}, TUNED)
    ]
    strongest = [max(each[-1].components, key=lambda c: c.snr_db).hz for each in visits]
    assert strongest == [433.032e6, 434.032e6, 434.064e6, 433.032e6]
    assert [len(each) for each in visits] == [2] * 4  # no frame spans a retune
    assert [each[0].time * RATE / 2700 for each in visits] == pytest.approx([0, 1, 2, 2.5])
    assert len(made.sensors.by_name["default"].tunings) == 3
    assert made.sensors.total().lost_upstream == 0


def test_a_jump_in_time_is_a_counted_loss_that_ends_events(warned):
    events, start = [], 1.7e9
    with pipeline(events) as made:
        for first in range(0, COUNT, 10_240):
            time = start + first / RATE + 2 * (first > 70_000)
            results = made.push(IQ[first : first + 10_240], time=time, **TUNED)
            assert results[0].time == pytest.approx(time, abs=1e-6)
    assert made.sensors.total().lost_upstream == 500 and "skips 2 s" in warned()
    starts = [each.start_time - start for each in events if each.is_finished]
    assert starts == pytest.approx([0.2, 2.28], abs=0.005)


def test_exact_stamps_show_one_short_buffer_missing():
    made = pipeline()
    for n in (0, 1, 2, 4, 5):
        made.push(
            IQ[:2048], time=np.datetime64("2025-01-01") + np.timedelta64(8 * n, "ms"), **TUNED
        )
    assert made.sensors.total().lost_upstream == 2


def test_a_clock_that_jitters_and_drifts_is_followed_without_a_loss():
    made, rng = pipeline(source={"fft": 64}), np.random.default_rng(0)
    for n in range(1500):  # of a second each; the drift comes to 0.3 s
        time = 1.7e9 + n * 1.0002 + rng.uniform(0, 0.03)
        [result] = made.push(IQ[8 * n : 8 * n + 64], rate=64, time=time)
    assert result.time == pytest.approx(time, abs=0.04)
    assert made.sensors.total().lost_upstream == 0


def test_each_sensor_has_its_own_stream_and_settings():
    made = Pipeline({"source": [{"sensor": "a", "rate": "1M"}, {"sensor": "b", "fft": 256}]})
    counts = [len(made.push(IQ[:600], sensor=name)) for name in (None, "b", "a", "b")]
    assert counts == [0, 2, 1, 2]


@pytest.mark.parametrize("live", [False, True])
def test_clips_sinks_and_the_live_page_work_from_it(tmp_path, live):
    output = {"clips": tmp_path / "clips", "events": tmp_path / "e.jsonl", "http": "127.0.0.1:0"}
    sink, heard = {"type": "file", "address": tmp_path / "results.jsonl"}, []

    def on_event(event):
        heard.append(event.to_dict())

    config = {"detector": DETECTOR, "output": output, "sink": [sink]}
    with Pipeline(config, on_event=on_event, live=live) as made:
        results = [r for part in np.array_split(IQ, 9) for r in made.push(part, **TUNED)]
        with urllib.request.urlopen(made.url + "healthz") as page:
            assert json.load(page)["estimated"] == len(results)
        with urllib.request.urlopen(made.url + "view") as page:
            assert json.load(page)["sensor"] == "default"
    assert json_lines(sink["address"].read_text()) == [each.to_dict() for each in results]
    assert json_lines(output["events"].read_text()) == heard[1:]
    clip = np.fromfile(Path(heard[1]["clip"]).with_suffix(".sigmf-data"), "c8")
    assert np.percentile(abs(clip), 80) == pytest.approx(0.1, rel=0.1)
    with pytest.raises(InputError, match="closed"):
        made.push(IQ)


def test_it_warns_of_clipping(warned):
    pipeline().push(np.clip(2000 * IQ.view(float), -128, 127).astype("i1"), sensor="roof", **TUNED)
    assert "'roof' is clipping near 433 MHz" in warned()


@pytest.mark.parametrize(
    ("samples", "keywords", "error", "said"),
    [
        (b"\0" * 8, {}, InputError, "bytes do not say"),
        ("a.cu8", {}, InputError, "array of numbers"),
        (np.zeros((2, 2, 2)), {}, InputError, "one or two dimensions"),
        (np.zeros((2, 100)), {}, InputError, r"with \.T"),
        ([1, 2, 3], {}, InputError, "no full scale"),
        (IQ.real, {}, InputError, "were 1 of complex"),
        (IQ, {"rate": 0}, SettingsError, "rate must be above 0"),
        (IQ, {"center": np.nan}, SettingsError, "center: "),
        (IQ, {"time": 5}, InputError, "needs a rate"),
        (IQ, {"sensor": ""}, InputError, "sensor's name"),
    ],
)
def test_refusals(samples, keywords, error, said):
    made = pipeline()
    made.push(IQ[:10])
    with pytest.raises(error, match=said):
        made.push(samples, **keywords)
    assert len(made.push(IQ[:1014])) == 1
