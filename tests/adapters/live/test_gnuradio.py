"""A real GNU Radio flowgraph feeds the service."""

import subprocess
from itertools import islice
from pathlib import Path

import pytest
import zmq

from streamdsdt import Subscriber
from streamdsdt.config import SourceSettings
from streamdsdt_adapters.live.gnuradio import BareStream
from support import PATIENCE, ROOT, endpoint, peaks, share, values

PYTHON = "/usr/bin/python3"
INSTALLED = (
    Path(PYTHON).exists()
    and not subprocess.run([PYTHON, "-c", "import gnuradio.zeromq"], capture_output=True).returncode
)
pytestmark = pytest.mark.skipif(
    not INSTALLED, reason="GNU Radio is not installed (apt install gnuradio)"
)


@pytest.fixture
def listen(serve, spawn):
    def start(graph_flags, service_flags):
        inlet, outlet = endpoint(), endpoint()
        spawn(PYTHON, ROOT / "examples" / "gnuradio_tones.py", inlet, *graph_flags.split())
        service = serve(*service_flags.format(inlet).split(), "--publish", outlet)
        with Subscriber(outlet) as subscriber:
            results = list(islice(iter(lambda: subscriber.receive(PATIENCE), None), 400))
        assert len(results) == 400, service.log()
        assert share(peaks(result) == [256, 592, 812] for result in results) >= 0.95
        assert service.health()["rejected"] == 0
        return results

    return start


@pytest.mark.parametrize(
    ("graph_flags", "service_flags", "sensor"),
    [
        ("", "--sub {} --bins 1024", "default"),
        ("--key roof --tags", "--sub {} --bins 1024", "roof"),
        ("--push", "--pull {} --bins 1024", "default"),
        ("--iq --tags", "--sub {} --fft 1024", "default"),
    ],
)
def test_three_tones(listen, graph_flags, service_flags, sensor):
    assert {result.sensor for result in listen(graph_flags, service_flags)} == {sensor}


@pytest.mark.parametrize(
    "flags", [("--retune", "--sub {} --bins 1024"), ("--retune --iq", "--sub {} --fft 1024")]
)
def test_rx_freq_retunes(listen, flags):
    results = listen(flags[0], flags[1] + " --rate 256k")
    assert {
        each.hz for result in results[60:] for each in result.components if each.bin == 592
    } == {100.02e6, 200.02e6}


PUSHER = """
import sys, numpy
from gnuradio import blocks, gr, zeromq
graph, tone = gr.top_block(), 0.4 * numpy.exp(2j * numpy.pi / 8 * numpy.arange(200 * 1024))
if sys.argv[2] == "cs16":
    shaper, item = blocks.complex_to_interleaved_short(False, 32767), (2, 1)
else:
    shaper, item = blocks.stream_to_vector(8, 100), (8, 100)
sink = zeromq.push_sink(*item, sys.argv[1], 100, True)
graph.connect(blocks.vector_source_c(tone), shaper, sink)
graph.run()
sys.stdin.read()
"""


@pytest.mark.parametrize("kind", ["cs16", "cf32"], ids=["interleaved shorts", "complex vectors"])
def test_no_frame_is_lost_whatever_the_items_are(spawn, sockets, kind):
    spawn(PYTHON, "-c", PUSHER, inlet := endpoint(), kind, stdin=subprocess.PIPE)
    (pull := sockets(zmq.PULL)).connect(inlet)
    stream, blocks = BareStream(SourceSettings(type="pull", format=kind), "s"), []
    while sum(map(len, blocks)) < 200:
        blocks += stream.decode(pull.recv(), 0.0)
    assert sum(block.lost for block in blocks) == 0
    assert values(blocks)[:, 640] == pytest.approx([0.16] * 200, rel=1e-3)
