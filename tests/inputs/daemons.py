"""The real rtl_tcp on a simulated dongle, and a real mosquitto, both on 127.0.0.1."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from support import PATIENCE, free_port, wait_for


def program(name):
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    return found or pytest.skip(f"{name} is not installed")


def build_dongle(folder):
    program("rtl_tcp")
    source, library = Path(__file__).with_name("dongle.c"), folder / "dongle.so"
    command = [program("cc"), "-O2", "-shared", "-fPIC", "-o", library, source, "-lm"]
    if (built := subprocess.run(command, capture_output=True, text=True)).returncode:
        pytest.skip(f"the simulated librtlsdr cannot be built: {built.stderr}")
    return library


_LISTEN = "0A"  # a socket's state


class Dongle:
    def __init__(self, library, folder, spawn):
        self._library, self._log, self._spawn = library, folder / "dongle.log", spawn
        self.unplugged = folder / "unplugged"
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"

    def environment(self, *tones, **traits):
        """A tone is its frequency and amplitude, and perhaps a period and the time it is on."""
        self._log.write_text("")
        return (
            os.environ
            | {f"DONGLE_{name.upper()}": str(n) for name, n in traits.items()}
            | {
                "DONGLE_UNPLUGGED": str(self.unplugged),
                "LD_PRELOAD": str(self._library),
                "DONGLE_LOG": str(self._log),
                "DONGLE_TONES": " ".join(",".join(map(str, (*each, 1, 1)[:4])) for each in tones),
            }
        )

    def start(self, *tones, **traits):
        environment = self.environment(*tones, **traits)
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        command = "rtl_tcp", "-a", "127.0.0.1", "-p", self.port
        self.process = self._spawn(*command, env=environment, **quiet)
        wait_for(self._is_listening)

    def _is_listening(self):
        """By the kernel's table, as the server would take a trial connection for a client."""
        sockets = map(str.split, Path("/proc/net/tcp").read_text().splitlines())
        return any(row[1].endswith(f":{self.port:04X}") and row[3] == _LISTEN for row in sockets)

    def commands(self):
        lines = self._log.read_text().splitlines()
        return [(name, int(value)) for name, value in map(str.split, lines)]

    def settings(self):
        return dict(self.commands())


class Broker:
    """It keeps its subscribers' sessions over a restart."""

    def __init__(self, folder, spawn):
        self._program, self._folder, self._spawn = program("mosquitto"), folder, spawn
        self.port, self._open_port = free_port(), free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._clients = []

    def start(self, *settings, persistence=True):
        """The settings are for `port`; `listen` uses another one, which is open."""
        config = self._folder / "mosquitto.conf"
        lines = [
            *(f"user {getpass.getuser()}", "per_listener_settings true"),
            f"persistence {str(persistence).lower()}",
            f"persistence_location {self._folder}/",
            f"listener {self.port} 127.0.0.1",
            *(settings or ["allow_anonymous true"]),
            *(f"listener {self._open_port} 127.0.0.1", "allow_anonymous true"),
        ]
        config.write_text("\n".join(lines) + "\n")
        self.process = self._spawn(self._program, "-c", config, stderr=subprocess.DEVNULL)
        wait_for(self._is_up)

    def _is_up(self):
        assert self.process.poll() is None
        with suppress(OSError), socket.create_connection(("127.0.0.1", self._open_port)):
            return True
        return False

    def stop(self):
        self.process.terminate()
        self.process.wait(PATIENCE)

    def listen(self, topic="#"):
        """A list that fills with topics and payloads."""
        from paho.mqtt.client import CallbackAPIVersion, Client

        heard, subscribed = [], threading.Event()
        name = f"listener{len(self._clients)}"
        client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False)

        def take(_client, _data, message):
            is_json = message.payload.startswith(b"{")
            heard.append((message.topic, (json.loads if is_json else bytes)(message.payload)))

        client.on_message, client.on_subscribe = take, lambda *_: subscribed.set()
        client.reconnect_delay_set(1, 1)
        client.connect("127.0.0.1", self._open_port)
        client.subscribe(topic, qos=1)
        client.loop_start()
        self._clients.append(client)
        assert subscribed.wait(PATIENCE)
        return heard

    def close(self):
        for client in self._clients:
            client.disconnect()
            client.loop_stop()
