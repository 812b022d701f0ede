"""Whatever the sizes of messages, a source goes on hearing and every frame is accounted for."""

import asyncio
import signal
import time

import numpy as np
import pytest
import zmq

from streamdsdt import Config, Sender
from streamdsdt.config import ServiceSettings, SourceSettings
from streamdsdt_adapters.live.zeromq_source import ZeroMQSource
from support import PATIENCE, endpoint, noise, values, wait_for

LIMIT = 2**22


@pytest.mark.parametrize("source", ["pull", "sub"])
def test_one_large_message_among_small_ones(serve, source):
    service = serve(f"--{source}", inlet := endpoint(), "--quiet")
    with Sender(inlet, push=source == "pull") as sender:
        assert sender.wait_for_receiver(PATIENCE)
        for counts in ([1] * 40, [128], [1] * 50):
            for count in counts:
                sender.send(noise(count, 4096))
            wait_for(lambda: service.health()["estimated"] == sender.seq)
    assert sender.seq == 218


@pytest.mark.parametrize("source", ["pull", "sub"])
def test_mixed_sizes_senders_restarts_and_stalls(serve, config_file, request, source):
    rng, inlet = np.random.default_rng(11), endpoint()
    config = f"""
        source = [{{type = "{source}", address = "{inlet}", bind = true, overload = "block"}}]
        service = {{max_message_bytes = {LIMIT}, queue_bytes = {LIMIT // 2}}}
    """
    service = serve(config_file(config), "--quiet")
    wide, narrow = noise(LIMIT // 4 // 4096, 4096), noise(512, 8)
    sizes = [32, LIMIT, *np.exp(rng.uniform(np.log(32), np.log(LIMIT), 238)).astype(int)]
    sent = dict.fromkeys("abc", 0)

    def join(name):
        sender = Sender(inlet, name, push=source == "pull", bind=False)
        request.addfinalizer(sender.close)
        assert sender.wait_for_receiver(PATIENCE)
        return sender

    def send(name, size):
        frames = wide if size >= wide[0].nbytes else narrow
        senders[name].send(frames[: size // frames[0].nbytes])
        sent[name] += size // frames[0].nbytes

    senders = {name: join(name) for name in sent}
    for round_ in np.split(rng.permutation(sizes), 12):
        stalled = rng.random() < 0.5
        if stalled:
            service.process.send_signal(signal.SIGSTOP)
        for size in round_:
            send(str(rng.choice(list(sent))), int(size))
        if stalled:
            time.sleep(0.1)
            service.process.send_signal(signal.SIGCONT)
        name = str(rng.choice(list(sent)))
        senders[name].close(PATIENCE)
        assert not senders[name].unsent
        senders[name] = join(name)
    wait_for(lambda: service.health()["estimated"] == sum(sent.values()))
    for name in sent:
        send(name, 32)
    wait_for(lambda: service.health()["estimated"] == sum(sent.values()))
    assert {name: service.metric("frames_received_total", sensor=name) for name in sent} == sent
    service.stop()


def test_an_unread_source_holds_a_bounded_number_of_large_messages(sockets):
    config = Config(service=ServiceSettings(max_message_bytes=LIMIT, queue_bytes=LIMIT // 4))
    source = ZeroMQSource(SourceSettings("pull", endpoint(), bind=True), config)
    feed, taken = sockets(zmq.PUSH), 0
    feed.sndhwm = feed.immediate = 1
    feed.connect(source.address)
    while taken < 40 and feed.poll(500 if taken else 1000 * PATIENCE, zmq.POLLOUT):
        feed.send(bytes(LIMIT))
        taken += 1
    source.close()
    assert 4 <= taken < 20  # 4 held and 1 being read; the rest is in TCP and in the sender


async def test_what_a_top_up_has_read_outlasts_a_stop():
    config, frames = Config(service=ServiceSettings(queue_bytes=1)), noise(200, 64)
    source = ZeroMQSource(SourceSettings("pull", endpoint(), bind=True), config)
    with Sender(source.address, push=True, bind=False) as sender:
        for frame in frames:
            sender.send(frame)
    blocks = []
    async for block in source:
        blocks.append(block)
        await asyncio.sleep(0.001)
        source.top_up()
        if len(blocks) == 150:
            source.finish()
    source.close()
    assert values(blocks).tolist() == frames.tolist()


async def test_a_stop_reads_what_waits_in_tcp_behind_a_full_queue():
    config = Config(service=ServiceSettings(queue_bytes=1))
    source = ZeroMQSource(SourceSettings("pull", endpoint(), bind=True), config)
    with Sender(source.address, push=True, bind=False) as sender:
        for _ in range(200):
            sender.send(noise(1, 64))
    source.finish()
    assert sum([len(block) async for block in source]) == 200
    source.close()


async def test_a_source_whose_queue_was_full_cannot_wait(monkeypatch):
    monkeypatch.setattr("streamdsdt_adapters.live.zeromq_source._CALM_SECONDS", 3600)
    config = Config(service=ServiceSettings(queue_bytes=1))
    source = ZeroMQSource(SourceSettings("pull", endpoint(), bind=True), config)
    assert source.can_wait()
    with Sender(source.address, push=True, bind=False) as sender:
        for frame in noise(200, 64):
            sender.send(frame)
    source.finish()
    assert len([block async for block in source]) == 200
    assert not source.can_wait()
    source.close()
