import logging
import stat
from contextlib import suppress

import pytest
import zmq

from streamdsdt import Sender, SettingsError, Subscriber
from streamdsdt.config import SecuritySettings
from streamdsdt.net.keys import make_keys
from streamdsdt.net.sockets import Link, complete_address
from support import PATIENCE, endpoint, noise, peaks, run, wait_for

FRAME = noise(1, 256, tones=[77])


@pytest.fixture
def keys(tmp_path):
    for name in ("service", "friend", "stranger"):
        make_keys(tmp_path, name)
    return tmp_path


def test_the_keys_command(tmp_path):
    run("keys", "roof", "--dir", tmp_path)
    assert stat.S_IMODE((tmp_path / "roof.key_secret").stat().st_mode) == 0o600
    assert "secret-key" not in (tmp_path / "roof.key").read_text()
    assert run("keys", "roof", "--dir", tmp_path, check=False).returncode == 2


@pytest.mark.parametrize(("source", "sink"), [("pull", "pub"), ("sub", "push")])
def test_a_wrong_key_or_none_gets_nothing_in_or_out(serve, config_file, keys, source, sink):
    inlet, outlet = endpoint(), endpoint()
    config = f"""
        source = [{{type = "{source}", address = "{inlet}", bind = true}}]
        sink = [{{type = "{sink}", address = "{outlet}"}}]
        [security]
        secret_key = "{keys}/service.key_secret"
        allowed_clients = ["{keys}/friend.key"]
    """
    service = serve(config_file(config))
    clients = {"nobody": {}} | {
        name: {"secret_key": keys / f"{name}.key_secret", "server_key": keys / "service.key"}
        for name in ("stranger", "friend")
    }
    subscribers = {
        name: Subscriber(outlet, pull=sink == "push", **own) for name, own in clients.items()
    }
    senders = [
        Sender(inlet, name, push=source == "pull", bind=False, timeout=0.05, **own)
        for name, own in clients.items()
    ]

    def exchange():
        for sender in senders:
            with suppress(TimeoutError):
                sender.send(FRAME)
        return subscribers["friend"].receive(0.1)

    heard = [wait_for(exchange) for _ in range(5)]
    assert {(result.sensor, *peaks(result)[:1]) for result in heard} == {("friend", 77)}
    assert subscribers["stranger"].receive(0.3) is subscribers["nobody"].receive(0) is None
    assert service.health()["sensors"] == 1
    assert "refused the key" in service.log()
    for client in (*senders, *subscribers.values()):
        client.close(0)
    service.stop()


def test_the_service_can_be_the_curve_client(serve, config_file, keys):
    own = {"secret_key": keys / "friend.key_secret", "allowed_clients": [str(keys / "service.key")]}
    with Sender(endpoint(), **own) as sender:
        config = f"""
            source = [{{address = "{sender.address}", server_key = "{keys}/friend.key"}}]
            security = {{secret_key = "{keys}/service.key_secret"}}
        """
        service = serve(config_file(config))
        assert sender.wait_for_receiver(PATIENCE)
        sender.send(FRAME)
        assert peaks(wait_for(service.results)[0]) == [77]


def test_a_secret_key_alone_does_not_open_the_door(keys):
    with pytest.raises(SettingsError, match="allowed_clients"):
        Link(zmq.PULL, endpoint(), True, SecuritySettings(secret_key=f"{keys}/service.key_secret"))


def test_loopback_is_the_default_and_a_wider_bind_is_warned_of(caplog):
    assert complete_address(":5555", True) == "tcp://127.0.0.1:5555"

    def give_up(socket):  # before the bind, so that no port is ever open to the network
        raise InterruptedError

    for address, warned in (("tcp://127.0.0.1:5555", False), ("tcp://*:5555", True)):
        with caplog.at_level(logging.WARNING), pytest.raises(InterruptedError):
            Link(zmq.PUB, address, True, SecuritySettings(), prepare=give_up)
        assert ("without keys" in caplog.text) == warned
