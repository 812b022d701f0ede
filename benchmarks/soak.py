"""The service at twice its capacity, with a subscriber that never reads.

python benchmarks/soak.py [SECONDS]
"""

import json
import subprocess
import sys
import time
import urllib.request

import numpy as np
import psutil
import zmq

from common import COMMAND, frames_with_signals, free_port, print_table
from streamdsdt import Sender

BINS, FRAMES_A_MESSAGE = 4096, 16


def health(port):
    start = time.perf_counter()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}/healthz", timeout=10) as response:
        return json.load(response), time.perf_counter() - start


def settle(port):
    """The accounts, once nothing moves any more."""
    before = None
    while (now := health(port)[0]) != before:
        before = now
        time.sleep(1)
    return now


def flood(sender, rate, seconds, each_second=lambda: None):
    blocks = frames_with_signals(1024, BINS).reshape(-1, FRAMES_A_MESSAGE, BINS)
    start, sent, next_look = time.perf_counter(), 0, 1
    while (elapsed := time.perf_counter() - start) < seconds:
        if elapsed > next_look:
            each_second()
            next_look += 1
        elif sent < rate * elapsed:
            sender.send(blocks[sent // FRAMES_A_MESSAGE % len(blocks)])
            sent += FRAMES_A_MESSAGE
        else:
            time.sleep(0.001)
    return sent


def capacity(sender, port):
    """The highest rate that a rising series shows to be processed in full."""
    rate = 4000
    while rate < 1e6:
        before = health(port)[0]["estimated"]
        sent = flood(sender, 1.2 * rate, 3)
        if settle(port)["estimated"] - before < sent:
            break
        rate *= 1.2
    return rate


def main():
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 600
    port, outlet, looks = free_port(), f"tcp://127.0.0.1:{free_port()}", []
    with (
        Sender("tcp://127.0.0.1:*") as sender,
        zmq.Context() as context,
        context.socket(zmq.SUB) as stalled,
    ):
        command = [
            COMMAND,
            "serve",
            "--sub",
            sender.address,
            "--publish",
            outlet,
            "--http",
            str(port),
        ]
        service = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            stalled.subscribe("")
            stalled.connect(outlet)
            sender.wait_for_receiver(120)
            time.sleep(1)
            rate = capacity(sender, port)
            sent = flood(
                sender,
                2 * rate,
                seconds,
                lambda: looks.append((health(port)[1], service.memory_info().rss)),
            )
            settle(port)
            sender.send(frames_with_signals(1, BINS))  # shows the service any gap at the very end
            counts = settle(port)
        finally:
            service.terminate()
            service.wait()
    delays, memory = np.transpose(looks)
    handled = counts["estimated"] + counts["dropped"] + counts["rejected"]
    rows = {
        "capacity, frames a second": f"{rate:,.0f}",
        "offered, frames a second": f"{sent / seconds:,.0f} for {seconds:.0f} s",
        "sent": f"{sender.seq:,}",
        **{
            name.replace("_", " "): f"{counts[name]:,}"
            for name in ("lost_upstream", "received", "estimated", "dropped", "rejected")
        },
        "peak memory in each fifth, MiB": ", ".join(
            f"{part.max() / 2**20:.0f}" for part in np.array_split(memory, 5)
        ),
        "/healthz, median and worst, ms": f"{1e3 * np.median(delays):.0f}, {1e3 * max(delays):.0f}",
    }
    print_table(["soak", "measured"], rows.items())
    assert counts["received"] == handled
    assert sender.seq == counts["received"] + counts["lost_upstream"]


if __name__ == "__main__":
    main()
