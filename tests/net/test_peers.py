"""Peers that are absent, refused, of the wrong type, or gone without a word."""

import logging
import select
import shutil
import socket
import threading
import time
from collections import deque
from contextlib import suppress

import pytest
import zmq

from streamdsdt import Config, Sender, SettingsError, Subscriber
from streamdsdt.config import SecuritySettings, SinkSettings
from streamdsdt.net.keys import make_keys
from streamdsdt.net.sockets import Link
from streamdsdt.plugins import Message
from streamdsdt_adapters.sinks.zeromq_sinks import PushSink
from support import PATIENCE, endpoint, noise, peaks, wait_for

FRAME = noise(1, 256, tones=[77])


class Relay:
    """Carries one TCP connection until `cut`, and then falls silent without closing it."""

    def __init__(self, target, swallows):
        self._target = ("127.0.0.1", int(target.rpartition(":")[2]))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._swallows, self.cut, self._done = swallows, threading.Event(), threading.Event()
        threading.Thread(target=self._carry, daemon=True).start()

    def _carry(self):
        with self._listener.accept()[0] as near, socket.create_connection(self._target) as far:
            with suppress(OSError):
                while not self._done.is_set() and (self._swallows or not self.cut.is_set()):
                    for end in select.select([near, far], [], [], 0.02)[0]:
                        if not (data := end.recv(65536)):
                            raise ConnectionError
                        if not self.cut.is_set():
                            (far if end is near else near).sendall(data)
            self._done.wait()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._done.set()
        self._listener.close()


@pytest.fixture
def keys(tmp_path):
    for name in ("service", "roof", "other"):
        make_keys(tmp_path, name)
    (tmp_path / "clients").mkdir()
    shutil.copy(tmp_path / "other.key", tmp_path / "clients")
    return tmp_path


def gate(keys):
    return SecuritySettings(f"{keys}/service.key_secret", [f"{keys}/clients"])


def roof(keys, server="service"):
    return {"secret_key": keys / "roof.key_secret", "server_key": keys / f"{server}.key"}


def test_a_sender_without_a_service_says_so_and_owns_up_at_close(caplog):
    with Sender(endpoint(), push=True, bind=False, timeout=0.01) as sender:
        assert not sender.wait_for_receiver(0.2)
        for _ in range(1000):
            sender.send(noise(2, 64))
        with pytest.raises(TimeoutError):
            sender.send(FRAME)
        sender.close(0.1)
    assert sender.unsent
    assert [each.message.partition(":")[0] for each in caplog.records] == ["2000 frames are lost"]


def test_frames_wait_for_a_late_service_and_across_its_restart(caplog):
    address, frame = endpoint(), FRAME.copy()
    with Sender(address, push=True, bind=False) as sender:
        for visit in range(2):
            for n in range(5):
                frame[0, 0] = 5 * visit + n
                sender.send(frame)
            service = Link(zmq.PULL, address, True, SecuritySettings())
            service.socket.rcvtimeo = 1000 * PATIENCE
            firsts = [memoryview(service.socket.recv_multipart()[2]).cast("f")[0] for _ in range(5)]
            assert firsts == list(range(5 * visit, 5 * visit + 5))
            assert sender.wait_for_receiver(0)
            service.close()
            wait_for(lambda: not sender.wait_for_receiver(0))
    assert not sender.unsent
    assert "lost" not in caplog.text


@pytest.mark.parametrize("bind", [True, False])
@pytest.mark.parametrize("push", [True, False])
def test_close_owns_up_to_frames_that_a_stalled_service_left(sockets, caplog, push, bind):
    stalled = sockets(zmq.PULL if push else zmq.SUB)
    stalled.rcvhwm, stalled.rcvbuf = 1, 4096
    if not push:
        stalled.subscribe("")
    (stalled.connect if bind else stalled.bind)(address := endpoint())
    sender = Sender(address, push=push, bind=bind)
    wait_for(lambda: stalled.poll(0) or sender.wait_for_receiver(0.05))
    frames = noise(64, 4096)
    for _ in range(30):
        sender.send(frames)
    sender.close(0)
    assert sender.unsent
    assert "the last frames are lost" in caplog.text


@pytest.mark.parametrize(
    ("client", "reason"),
    [
        (roof, "refused this key"),
        (lambda keys: roof(keys, server="other"), "server_key is wrong"),
        (lambda keys: {}, "asks for keys"),
    ],
)
def test_a_sender_with_the_wrong_keys_has_no_receiver(keys, caplog, client, reason):
    service = Link(zmq.PULL, endpoint(), True, gate(keys))
    sender = Sender(service.address, push=True, bind=False, **client(keys))
    sender.send(FRAME)
    wait_for(lambda: reason in caplog.text)
    assert not sender.wait_for_receiver(0.2)
    sender.close(0)
    service.close()
    assert "1 frames are lost" in caplog.text


@pytest.mark.parametrize(("source", "sink"), [("pull", "push"), ("sub", "pub")])
def test_refused_clients_get_in_once_their_key_is_allowed(
    serve, config_file, keys, caplog, source, sink
):
    inlet, outlet = endpoint(), endpoint()
    config = f"""
        source = [{{type = "{source}", address = "{inlet}", bind = true}}]
        sink = [{{type = "{sink}", address = "{outlet}"}}]
        [security]
        secret_key = "{keys}/service.key_secret"
        allowed_clients = ["{keys}/clients"]
    """
    serve(config_file(config))
    with (
        Sender(inlet, push=source == "pull", bind=False, **roof(keys)) as sender,
        Subscriber(outlet, pull=sink == "push", **roof(keys)) as results,
    ):
        sender.send(FRAME, time=1)
        wait_for(lambda: caplog.text.count("refused this key") == 2)
        shutil.copy(keys / "roof.key", keys / "clients")
        result = wait_for(lambda: sender.send(FRAME) or results.receive(0.1))
    assert peaks(result) == [77]
    assert (result.time == 1) == (source == "pull")  # PUSH keeps the frame that was refused


def test_a_refused_sink_tries_again(keys, caplog):
    receiver = Link(zmq.PULL, endpoint(), True, gate(keys))
    settings = SinkSettings(receiver.address, "push", False, f"{keys}/service.key")
    sink = PushSink(settings, Config(security=SecuritySettings(f"{keys}/roof.key_secret")), False)
    wait_for(lambda: "refused this key" in caplog.text)
    shutil.copy(keys / "roof.key", keys / "clients")
    sink.write(deque([Message(b"roof", b"{}")]))
    assert receiver.socket.recv_multipart() == [b"roof", b"{}"]
    sink.close()
    receiver.close()


@pytest.mark.parametrize(
    ("flag", "wrong", "right", "words"),
    [
        ("--sub", zmq.PUSH, zmq.XPUB, "is a PUSH socket, but this SUB socket needs a PUB socket"),
        ("--pull", zmq.PUB, zmq.PUSH, "for PUB use --sub"),
    ],
)
def test_the_wrong_socket_type_is_named(serve, flag, wrong, right, words):
    feed = Link(wrong, endpoint(), True, SecuritySettings())
    service = serve(flag, feed.address)
    wait_for(lambda: words in service.log())
    feed.close()
    with Sender(feed.address, push=right == zmq.PUSH) as sender:
        assert sender.wait_for_receiver(PATIENCE)
        sender.send(FRAME)
        assert peaks(wait_for(service.results)[0]) == [77]
    assert (service.health()["rejected"], service.log().count(words)) == (0, 1)


def test_both_ends_of_a_mismatch_name_the_types(caplog):
    service = Link(zmq.SUB, endpoint(), True, SecuritySettings())
    with Sender(service.address, push=True, bind=False) as sender:
        wait_for(lambda: "is a SUB socket, but this PUSH socket needs a PULL" in caplog.text)
        wait_for(lambda: "this SUB socket needs a PUB socket with no keys" in caplog.text)
        assert not sender.wait_for_receiver(0)
    service.close()


def test_a_receiver_that_loses_power_is_noticed_and_gets_no_more(serve, config_file):
    inlet, outlet = endpoint(), endpoint()
    config = f"sink = [{{type='push', address='{outlet}', options={{silence_seconds=3}}}}]"
    service = serve(config_file(config), "--pull", inlet, "--quiet")
    with (
        Sender(inlet, push=True) as sender,
        Relay(outlet, swallows=True) as relay,
        Subscriber(relay.address, pull=True) as doomed,
        Subscriber(outlet, pull=True) as living,
    ):
        wait_for(lambda: sender.send(FRAME) or doomed.receive(0.05))
        relay.cut.set()
        wait_for(lambda: sender.send(FRAME) or "fallen silent" in service.log())
        first = sender.seq
        sender.send(noise(100, 256))
        wait_for(lambda: living.receive(PATIENCE).seq == first)
        assert [living.receive(PATIENCE).seq - first for _ in range(99)] == list(range(1, 100))
    assert service.metric("sink_failures_total") >= 1


def test_a_dead_link_is_noticed_with_its_buffers_full(caplog):
    sink = PushSink(
        SinkSettings(endpoint(), "push", options={"silence_seconds": 1}), Config(), True
    )
    with Relay(sink.address, swallows=False) as relay, Subscriber(relay.address, pull=True):
        wait_for(sink._link.peers.present.is_set)
        relay.cut.set()
        with caplog.at_level(logging.WARNING), pytest.raises(TimeoutError):
            sink.write(deque([Message(b"roof", bytes(2**16))] * 1000))
        wait_for(lambda: "fallen silent" in caplog.text)
    sink.close()


def test_a_subscriber_that_pauses_is_not_taken_for_dead(caplog):
    sink = PushSink(
        SinkSettings(endpoint(), "push", options={"silence_seconds": 1}), Config(), True
    )
    with Subscriber(sink.address, pull=True) as paused:
        wait_for(sink._link.peers.present.is_set)
        sink.write(deque([Message(b"roof", bytes(400))] * 20_000))
        time.sleep(3)
        assert not caplog.text
        assert all(paused._link.socket.recv_multipart() for _ in range(20_000))
        sink.close()


@pytest.mark.parametrize("silence", [-1, 0.5, "10", True, float("nan"), 1e9])
def test_a_bad_silence_is_refused(silence):
    with pytest.raises(SettingsError, match="silence_seconds"):
        PushSink(SinkSettings(endpoint(), options={"silence_seconds": silence}), Config(), True)
