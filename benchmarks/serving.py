"""The service from socket to socket, beside a loop that only receives and publishes."""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, nullcontext

import numpy as np
import psutil
import zmq

from common import COMMAND, frames_with_signals, free_port, print_table

BINS = 4096
BARE_LOOP = """
import sys, zmq
context = zmq.Context()
source, sink = context.socket(zmq.PULL), context.socket(zmq.PUB)
sink.sndhwm = 10000
source.connect(sys.argv[1]); sink.bind(sys.argv[2])
while True:
    source.recv()
    sink.send_multipart([b"default", b"x" * 700])
"""


@contextmanager
def running(bare, *flags):
    """A server that is warm, with a socket to feed it and one to hear it."""
    inlet, outlet = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))
    command = [COMMAND, "serve", "--pull", inlet, "--publish", outlet, "--bins", str(BINS), *flags]
    if bare:
        command = [sys.executable, "-c", BARE_LOOP, inlet, outlet]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    context = zmq.Context()
    feed, results = context.socket(zmq.PUSH), context.socket(zmq.SUB)
    try:
        feed.bind(inlet)
        results.rcvhwm, results.rcvtimeo = 0, 10_000
        results.subscribe(b"default")
        results.connect(outlet)
        messages = [frame.tobytes() for frame in frames_with_signals(512, BINS)]
        feed.send(messages[0])
        time.sleep(1)
        for message in messages:
            feed.send(message)
        while results.poll(500):
            results.recv_multipart()
        yield feed, results, messages, process
    finally:
        process.terminate()
        process.wait()
        context.destroy(0)


def throughput(feed, results, messages, count=30_000):
    """Messages a second, with one frame in each. A lost result ends the run with a timeout."""
    start, heard = time.perf_counter(), 0
    for n in range(count):
        feed.send(messages[n % len(messages)])
        if n - heard >= 3000:
            for _ in range(2 * 500):
                results.recv()
            heard += 500
    for _ in range(2 * (count - heard)):
        results.recv()
    return count / (time.perf_counter() - start)


def rate_and_cost(feed, results, messages, process, count=30_000):
    """Messages a second, and the server's microseconds of CPU for each."""
    before = sum(process.cpu_times())
    rate = throughput(feed, results, messages, count)
    return rate, 1e6 * (sum(process.cpu_times()) - before) / count


def latency(feed, results, messages, rate, seconds=2):
    """The median and 99th percentile, in microseconds, at an even rate."""
    count, sent, heard = int(rate * seconds), [], []
    start = time.perf_counter()
    while len(heard) < count:
        now = time.perf_counter()
        if len(sent) < count and now >= start + len(sent) / rate:
            sent.append(now)
            feed.send(messages[len(sent) % len(messages)])
        elif results.get(zmq.EVENTS):
            results.recv()
            results.recv()
            heard.append(time.perf_counter())
        else:
            assert now < start + seconds + 10, "results were lost"
            time.sleep(1e-5)  # spinning would take one of two cores from the server
    return 1e6 * np.percentile(np.subtract(heard, sent), [50, 99])


@contextmanager
def open_page(port):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{port}/")
        page.wait_for_selector("canvas")
        time.sleep(2)  # the browser's own start is not the cost of a page
        yield
        browser.close()


def tables():
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as config, ExitStack() as stack:
        print(f"[service]\nmax_message_bytes = {8 * 2**20}", file=config, flush=True)
        servers = {
            "bare loop": stack.enter_context(running(True)),
            "serve": stack.enter_context(running(False)),
            "serve, messages up to 8 MiB": stack.enter_context(
                running(False, "--config", config.name)
            ),
        }
        rounds = [[rate_and_cost(*each) for each in servers.values()] for _ in range(9)]
        rates, costs = np.median(rounds, axis=0).T
        rounds = [[latency(*each[:3], rates[1] / 2) for each in servers.values()] for _ in range(5)]
        delays = np.column_stack([costs, np.median(rounds, axis=0)])
    rows = [
        [name, f"{rate:,.0f}", f"{rate / rates[0]:.2f}", *(f"{each:.0f}" for each in delay)]
        for name, rate, delay in zip(servers, rates, delays, strict=True)
    ]
    print_table(["", "messages a second", "ratio", "CPU a message, µs", "p50, µs", "p99, µs"], rows)


def page_table():
    if not shutil.which("chromium"):
        print("Chromium is not installed, so the cost of an open page is not measured.")
        return
    port, rounds = free_port(), []
    with running(False, "--http", f"127.0.0.1:{port}") as (feed, results, messages, _):
        for _ in range(3):
            rounds.append([])
            for page in (nullcontext(), open_page(port)):
                with page:
                    rounds[-1].append(throughput(feed, results, messages))
            time.sleep(6)  # until the service sees that nobody watches
    closed, opened = np.median(rounds, axis=0)
    print_table(
        ["no page", "page open", "ratio"],
        [[f"{closed:,.0f}", f"{opened:,.0f}", f"{opened / closed:.2f}"]],
    )
