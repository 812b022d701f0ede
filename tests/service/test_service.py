"""The service as a real process, on real sockets."""

import asyncio
import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest
import zmq

from streamdsdt import Block, Config, Detector, Sender, Service, Subscriber
from support import COMMAND, PATIENCE, endpoint, json_lines, noise, peaks, run, share, wait_for

FRAMES = noise(200, 256, tones=[77])


def join(service, subscriber):
    """Wait until a subscriber's connection has had time to form, as PUB cannot say."""
    assert subscriber.poll(300) == 0, service.log()


def test_bare_frames_in_results_and_events_out(serve, sockets):
    inlet, outlet = endpoint(), endpoint()
    feed, listener = sockets(zmq.XPUB), sockets(zmq.SUB)
    feed.bind(inlet)
    listener.connect(outlet)
    listener.subscribe("")
    service = serve("--sub", inlet, "--publish", outlet, "--bins", 256, "--seed", 5)
    feed.recv()
    join(service, listener)
    for frames in np.split(FRAMES, [1, 4, 5, 100]):
        feed.send(frames.tobytes())
    wait_for(lambda: service.health()["received"] == 200)
    service.stop(signal.SIGINT)
    heard = [listener.recv_multipart() for _ in range(202)]
    results = [json.loads(body) for topic, body in heard if topic == b"default"]
    events = [json.loads(body) for topic, body in heard if topic == b"!events/default"]
    assert [each["dither"] for each in results] == [
        each.dither for each in Detector(seed=5).process_many(FRAMES)
    ]
    assert [each["seq"] for each in results] == list(range(200))
    assert results[0]["time"] == pytest.approx(time.time(), abs=10 * PATIENCE)
    assert [(each["state"], each["bin"]) for each in events] == [("start", 77), ("end", 77)]
    assert service.results() == results


def test_many_slow_sensors_get_every_result_in_order(serve, sockets):
    inlet, feed = endpoint(), sockets(zmq.PUSH)
    feed.bind(inlet)
    service = serve("--pull", inlet, "--bins", 256, "--seed", 5)
    names = [f"s{n}" for n in range(30)]
    for turn, frame in enumerate(FRAMES[:5], 1):
        for name in names:
            feed.send_multipart([name.encode(), frame.tobytes()])
            time.sleep(0.0005)
        wait_for(lambda turn=turn: len(service.results()) == turn * len(names))
        time.sleep(0.05)  # so that each sensor counts as slow
    expected = [each.dither for each in Detector(seed=5).process_many(FRAMES[:5])]
    results = service.results()
    for name in names:
        assert [each["dither"] for each in results if each["sensor"] == name] == expected


async def test_a_source_with_no_queue_of_its_own_is_never_kept_waiting(monkeypatch):
    monkeypatch.setattr("streamdsdt.service.service._GATHER_SECONDS", 3600)
    monkeypatch.setattr("streamdsdt.service.service._SLOW_SECONDS", 0)

    async def sensors_by_turns():
        for n, frame in enumerate(FRAMES):
            await asyncio.sleep(0.001)
            yield Block(frame, f"s{n % 10}")

    service = Service(Config(), [sensors_by_turns()])
    await asyncio.wait_for(service.run(), PATIENCE)
    assert service.outputs.pipeline.sensors.total().estimated == len(FRAMES)


def test_senders_start_late_vanish_and_return(serve):
    inlet = endpoint()
    service = serve("--sub", inlet)
    for visit in range(2):
        with Sender(inlet, "roof", scale="db") as sender:
            assert sender.wait_for_receiver(PATIENCE)
            sender.send(
                10 * np.log10(FRAMES[:10]), time=50, frame_seconds=2, start_hz=1e6, step_hz=1e3
            )
            sender.seq += 7
            sender.send(FRAMES[0, :64].astype(np.int16))
            wait_for(lambda visit=visit: len(service.results()) == 11 * (visit + 1))
    result = service.results()[14]
    assert (result["sensor"], result["time"], result["components"][0]["hz"]) == (
        "roof",
        56,
        1_077_000,
    )
    assert service.metric("frames_lost_upstream_total", sensor="roof") == 14
    assert service.metric("latency_seconds_count") == 22
    assert service.metric("floor", sensor="roof") == service.results()[-1]["floor"]
    assert 0 < service.metric("last_frame_age_seconds") < PATIENCE


def test_ten_thousand_malformed_messages_lose_no_good_frame(serve, sockets):
    feed, good = sockets(zmq.PUSH), FRAMES[0].tobytes()
    feed.bind(inlet := endpoint())
    service = serve("--pull", inlet, "--bins", 256)
    header = b'{"version": 1, "bins": 256}'
    malformed = [
        [b""],
        [good[:-1]],
        [(-FRAMES[0]).tobytes()],
        [b"\xf0\x5f\x01" + bytes(8) + b"\x05" + bytes(20)],
        [b"\xff", good],
        [b"x", b"not json", good],
        [b"x", header, good[4:]],
        [b"x", header.replace(b"1,", b"9,"), good],
        [b"!events/x", header, good],
        [b"a", b"b", b"c", b"d"],
    ]
    for n in range(10_000):
        feed.send_multipart(malformed[n % 10])
        if n % 5 == 1:
            feed.send(FRAMES[n // 5 % 200].tobytes())
    wait_for(lambda: service.health()["estimated"] + service.health()["rejected"] == 12_000)
    assert service.health().items() >= {"received": 12_000, "estimated": 2000, "sensors": 1}.items()
    service.stop()
    assert share(77 in peaks(each) for each in service.results()) == 1
    assert 10 < len(service.log().splitlines()) < 60


def test_oversized_messages_are_refused_and_the_stream_goes_on(serve, sockets, config_file):
    feed = sockets(zmq.PUSH)
    feed.bind(inlet := endpoint())
    service = serve(
        config_file("[service]\nmax_message_bytes = 4096"), "--pull", inlet, "--bins", 256
    )
    for count, size in enumerate((8192, 2**25), 1):
        feed.send(bytes(size))
        wait_for(lambda count=count: service.health()["rejected"] == count)
    feed.send(FRAMES[0].tobytes())
    assert peaks(wait_for(service.results)[0]) == [77]
    assert "max_message_bytes" in service.log()


@pytest.mark.parametrize("overload", ["drop", "block"])
def test_under_a_flood_accounts_add_up_and_a_quiet_sensor_is_served(serve, config_file, overload):
    inlet = endpoint()
    config = f"""
        source = [{{type = "pull", address = "{inlet}", bind = true, overload = "{overload}"}}]
        service = {{queue_bytes = 600000}}
    """
    service = serve(config_file(config), "--quiet")
    with (
        Sender(inlet, "flood", push=True, bind=False) as flood,
        Sender(inlet, "quiet", push=True, bind=False) as quiet,
    ):
        for n in range(500):
            flood.send(FRAMES)
            if n % 10 == 0:
                quiet.send(FRAMES[n // 10])
        wait_for(lambda: service.health()["estimated"] + service.health()["dropped"] == 100_050)
    assert service.health()["received"] == 100_050
    assert service.metric("frames_estimated_total", sensor="quiet") == 50
    assert (service.metric("frames_dropped_total", sensor="flood") > 0) == (overload == "drop")


def test_push_and_file_sinks_lose_nothing_to_a_late_receiver_or_to_sigterm(
    serve, config_file, tmp_path
):
    inlet, outlet, file = endpoint(), endpoint(), tmp_path / "results.jsonl"
    sinks = f"[[sink]]\ntype='push'\naddress='{outlet}'\n[[sink]]\ntype='file'\naddress='{file}'"
    service = serve(config_file(sinks), "--pull", inlet)
    with Sender(inlet, push=True) as sender:
        sender.send(FRAMES)
        wait_for(lambda: service.health()["estimated"] == 200)
        with Subscriber(outlet, pull=True) as receiver:
            assert [receiver.receive(PATIENCE).seq for _ in range(200)] == list(range(200))
            sender.send(np.tile(FRAMES, (100, 1)))
            wait_for(lambda: service.health()["received"] == 20_200)
            service.process.terminate()
            assert [receiver.receive(PATIENCE).seq for _ in range(20_000)][-1] == 20_199
            assert (receiver.missed, service.process.wait(PATIENCE)) == (0, 0)
    assert [each["seq"] for each in json_lines(file.read_text())] == list(range(20_200))


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_and_a_stuck_pipe_are_reported_and_detection_goes_on(serve, config_file):
    config = config_file(
        "[[sink]]\ntype='file'\naddress='/dev/full'\n[service]\nqueue_bytes=300000"
    )
    service = serve(config, "--pull", inlet := endpoint(), stdout=subprocess.PIPE)
    with Sender(inlet, push=True) as sender:
        for _ in range(50):
            sender.send(FRAMES)
        wait_for(lambda: service.health()["estimated"] == 10_000)
    assert service.metric("sink_dropped_total", sink="standard output") > 0
    wait_for(lambda: "No space left" in service.log())
    service.stop()
    assert "10000 messages could not be delivered to /dev/full" in service.log()


def test_idle_sensors_retire_and_return_with_their_model(serve, config_file, tmp_path):
    config = config_file("[service]\nidle_seconds=0.3\nmax_sensors=1")
    service = serve(config, "--pull", inlet := endpoint(), "--state", tmp_path / "state")
    with Sender(inlet, push=True) as sender:
        sender.send(FRAMES)
        wait_for(lambda: service.health().items() >= {"estimated": 200, "sensors": 0}.items())
        sender.send(FRAMES[0])
        wait_for(lambda: len(service.results()) == 201)
    assert service.results()[-1].items() >= {"frame": 200, "seq": 200, "ready": True}.items()


def test_stuck_logs_and_a_stuck_event_file_stop_nothing(spawn, tmp_path):
    os.mkfifo(events := tmp_path / "events.jsonl")
    unread = os.open(events, os.O_RDONLY | os.O_NONBLOCK)
    outlet, inlet = os.pipe()
    os.write(inlet, bytes(65536))  # fills it
    flags = (
        "--pull",
        address := endpoint(),
        "--events",
        events,
        "--confirm",
        1,
        "--false-alarm",
        0.9,
    )
    with (tmp_path / "out").open("wb") as out, Sender(address, push=True) as sender:
        service = spawn(COMMAND, "serve", *flags, stdout=out, stderr=inlet)
        sender.send(noise(3000, 256))
        wait_for(lambda: (tmp_path / "out").read_bytes().count(b"\n") == 3000)
    service.terminate()
    assert service.wait(PATIENCE) == 0
    for descriptor in (unread, outlet, inlet):
        os.close(descriptor)


def test_a_file_waits_for_a_slow_reader(spawn, config_file, tmp_path):
    np.save(tmp_path / "a.npy", noise(4000, 64))
    config = config_file("[service]\nqueue_bytes=200000")
    service = spawn(COMMAND, "serve", config, "--input", tmp_path / "a.npy", stdout=subprocess.PIPE)
    lines = [time.sleep(0.0005) or line for line in service.stdout]
    assert [each["seq"] for each in json_lines(b"".join(lines))] == list(range(4000))


def test_a_file_without_a_usable_frame_is_an_error(tmp_path):
    np.save(tmp_path / "a.npy", FRAMES)
    done = run("serve", "--input", tmp_path / "a.npy", "--band", "900:999", check=False)
    assert (done.returncode, "error: the band 900:999" in done.stderr) == (2, True)
