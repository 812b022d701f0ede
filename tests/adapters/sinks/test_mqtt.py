import asyncio
import os
import subprocess
from collections import deque
from contextlib import closing, suppress

import msgspec
import numpy as np
import pytest

from inputs.bursts import write_bursts
from inputs.daemons import program
from inputs.events import event
from streamdsdt import Config, Pipeline, SettingsError
from streamdsdt.config import SinkSettings
from streamdsdt.errors import DeliveryError
from streamdsdt.outputs.spool import Spool
from streamdsdt.plugins import Message, open_sink
from support import PATIENCE, endpoint, free_port, run, wait_for

SECRET = "sésame 42"


def sink(url, live=False, **settings):
    return open_sink(SinkSettings(type="mqtt", address=url, **settings), Config(), live)


def messages(*events):
    return deque(Message(b"", msgspec.json.encode(each)) for each in events)


def test_a_replay_publishes_starts_ends_and_its_status(broker, tmp_path):
    broker.start()
    heard = broker.listen()
    air = write_bursts(tmp_path, 2, (50e3, 0.6, 0.9, 0.02), (-30e3, 1.4, 1.6, 0.02))
    (tmp_path / "names.csv").write_text("name,frequency,bandwidth\nTür/1 #+,433.05M,10k\n")
    flags = "--channels", tmp_path / "names.csv", "--mqtt", broker.url, "--seed", 0, "--quiet"
    run("replay", air, *flags)
    wait_for(lambda: heard[-1:] == [("streamdsdt/status", b"offline")])
    assert heard[0] == ("streamdsdt/status", b"online")
    assert [(topic, body["label"]) for topic, body in heard[1:-1]] == [
        ("streamdsdt/events/default/Tür%2F1 %23%2B/start", "Tür/1 #+"),
        ("streamdsdt/events/default/Tür%2F1 %23%2B/end", "Tür/1 #+"),
        ("streamdsdt/events/default/unlisted/start", None),
        ("streamdsdt/events/default/unlisted/end", None),
    ]


def test_a_piece_of_another_event_is_no_end(broker):
    broker.start()
    heard = broker.listen("site/a/events/#")
    with closing(sink(f"{broker.url}/site/a")) as alerts:
        alerts.write(messages(event(merged_into=3, sensor="roof/0")))
    assert wait_for(lambda: heard)[0][0] == "site/a/events/roof%2F0/unlisted/merged"


def test_the_status_is_retained_and_a_crash_leaves_a_will(broker, serve):
    broker.start()
    first = broker.listen()
    service = serve("--pull", endpoint(), "--mqtt", broker.url)
    wait_for(lambda: first)
    late = broker.listen()
    assert wait_for(lambda: late) == [("streamdsdt/status", b"online")]
    with closing(sink(broker.url)):  # another run says offline, and is put right
        pass
    wait_for(lambda: [body for _, body in first[-2:]] == [b"offline", b"online"])
    service.process.kill()
    wait_for(lambda: first[-1][1] == b"offline")
    late = broker.listen()
    assert wait_for(lambda: late) == [("streamdsdt/status", b"offline")]


def test_it_rides_out_a_restart_and_counts_what_does_not_fit(broker, caplog):
    broker.start()
    heard = broker.listen("streamdsdt/events/#")
    with closing(Spool(sink(broker.url, live=True), "broker", 50_000)) as spool:
        spool.write(messages(event(id=0)))
        wait_for(lambda: heard)
        broker.stop()
        for number in range(1, 100):
            spool.write(messages(event(id=number)))
        wait_for(lambda: spool.failures)
        broker.start()
        wait_for(lambda: heard[-1][1]["id"] == 99 - spool.dropped)
    assert 20 < spool.dropped < 80
    assert list(dict.fromkeys(body["id"] for _, body in heard)) == list(range(100 - spool.dropped))
    assert f"{spool.dropped} messages could not be delivered" in caplog.text


def test_tls_and_a_password_that_is_never_shown(broker, tmp_path):
    key, certificate, users = tmp_path / "key", tmp_path / "certificate", tmp_path / "users"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    named = "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate
    subprocess.run([program("openssl"), *request.split(), *named], check=True, capture_output=True)
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", users, "me", SECRET], check=True)
    broker.start(
        *(f"certfile {certificate}", f"keyfile {key}", f"cafile {certificate}"),
        *("require_certificate true", f"password_file {users}"),
    )
    heard, url = broker.listen("streamdsdt/events/#"), f"mqtts://me@127.0.0.1:{broker.port}"
    tls = {"ca_file": str(certificate), "cert_file": str(certificate), "key_file": str(key)}
    saved = tmp_path / "password"
    saved.write_text("wrong")
    with pytest.raises(SettingsError, match="refuses: Not authorized"):
        sink(url, password_file=str(saved), **tls)
    for encoding in ("utf-8-sig", "utf-16"):
        saved.write_bytes(f"{SECRET}\r\n".encode(encoding))
        sink(url, password_file=str(saved), **tls).close()
    with pytest.raises(SettingsError, match="certificate verify failed"):
        sink(url, password_file=str(saved))

    config, report = tmp_path / "c.toml", tmp_path / "report.html"
    keys = tls | {"type": "mqtt", "address": url}
    config.write_text("[[sink]]\n" + "".join(f"{k} = '{v}'\n" for k, v in keys.items()))
    air = write_bursts(tmp_path, 1, (50e3, 0.5, 0.7, 0.02))
    environment = os.environ | {"STREAMDSDT_MQTT_PASSWORD": SECRET}
    done = run("replay", air, "--config", config, "--report", report, env=environment)
    wait_for(lambda: heard)
    assert "same 42" not in done.stderr + done.stdout.decode() + report.read_text()


@pytest.mark.parametrize(
    ("url", "said"),
    [
        ("mqtt://me:secret@127.0.0.1:1", "STREAMDSDT_MQTT_PASSWORD"),
        ("me:secret/x#@127.0.0.1:1", "STREAMDSDT_MQTT_PASSWORD"),
        ("mqtt://127.0.0.1:1?password=secret", "must be mqtt://"),
        ("http://127.0.0.1:1", "must be mqtt://"),
        ("mqtt://127.0.0.1:1/a/+", "must be mqtt://"),
        ("127.0.0.1:1", "Connection refused"),
    ],
)
def test_refusals(url, said):
    with pytest.raises(SettingsError, match=said) as caught:
        sink(url.replace(":1", f":{free_port()}"))
    assert "secret" not in str(caught.value)


def test_what_the_broker_refuses_is_said_and_counted(broker, tmp_path, serve):
    (tmp_path / "acl").write_text("topic readwrite streamdsdt/status\n")
    broker.start("allow_anonymous true", f"acl_file {tmp_path / 'acl'}")
    air = write_bursts(tmp_path, 1, (50e3, 0.5, 0.7, 0.02))
    done = run("replay", air, "--mqtt", broker.url, "--seed", 0, "--quiet", check=False)
    assert done.returncode == 1
    assert "refused streamdsdt/events/default/unlisted/start: Not authorized" in done.stderr
    assert "refused 2 messages" in done.stderr

    service = serve("--input", air, "--mqtt", broker.url, "--seed", 0)
    assert service.process.wait(PATIENCE) == 0
    assert "2 messages could not be delivered" in service.log()


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        (["retain_available false"], "no retained messages"),
        (["max_qos 0"], "no QoS 1"),
        (["retain_available false", "max_qos 0"], "no QoS 1"),
    ],
)
def test_a_broker_that_can_do_less_gets_the_alerts(broker, warned, settings, said):
    broker.start("allow_anonymous true", *settings)
    heard = broker.listen("streamdsdt/events/#")
    with closing(sink(broker.url)) as alerts:
        alerts.write(messages(event(id=1), event(id=2)))
    wait_for(lambda: [body["id"] for _, body in heard] == [1, 2])
    assert said in warned()
    assert "certificate" not in warned()


def test_a_replay_fails_if_its_broker_goes_away(broker):
    broker.start()
    frames = np.random.default_rng(0).exponential(size=(100, 256))
    frames[40:60, 100] += 100
    pipeline = Pipeline(
        {"sink": [{"type": "mqtt", "address": broker.url}], "detector": {"seed": 0}}
    )
    broker.stop()
    pipeline.feed(frames)
    with pytest.raises(DeliveryError, match="did not get 2 messages"):
        pipeline.close()


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_a_message_that_is_too_large_holds_up_no_other(broker, warned, limit):
    broker.start("allow_anonymous true", f"{limit} 1500")
    heard = broker.listen("streamdsdt/events/#")
    with closing(sink(broker.url)) as alerts:
        alerts.write(messages(event(id=1, clip="x" * 2000), event(id=2)))
    assert [body["id"] for _, body in wait_for(lambda: heard)] == [2]
    assert (alerts.refused, "Packet too large" in warned()) == (1, True)


async def test_a_broker_without_version_5(broker, warned):
    """The real broker, behind a door that answers version 5 as an older one does."""

    async def copy(reader, writer):
        with closing(writer), suppress(OSError):
            while data := await reader.read(4096):
                writer.write(data)

    async def door(reader, writer):
        first = await reader.read(4096)
        if b"MQTT\x05" in first:
            writer.write(bytes([0x20, 2, 0, 1]))
            writer.close()
            return
        answers, onward = await asyncio.open_connection("127.0.0.1", broker.port)
        onward.write(first)
        await asyncio.gather(copy(reader, onward), copy(answers, writer))

    def publish():
        with closing(sink(f"mqtt://127.0.0.1:{port}")) as alerts:
            alerts.write(messages(event(id=7)))

    broker.start()
    heard = broker.listen("streamdsdt/events/#")
    async with await asyncio.start_server(door, "127.0.0.1", port := free_port()):
        await asyncio.to_thread(publish)
    assert wait_for(lambda: heard)[0][1]["id"] == 7
    assert "no MQTT 5" in warned()
