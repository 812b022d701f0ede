"""A GNU Radio flowgraph: three equal tones in noise, published as power spectra.

    /usr/bin/python3 examples/gnuradio_tones.py
    streamdsdt serve --sub tcp://127.0.0.1:5555 --bins 1024 --rate 256k

Run it with the Python that GNU Radio was installed for. The tones are at -64, 20 and 75 kHz,
which is bins 256, 592 and 812. Put your own receiver in the place of the adder.
"""

import argparse
import signal

import pmt
from gnuradio import analog, blocks, fft, gr, zeromq
from gnuradio.fft import window

RATE = 256_000
BINS = 1024
TONES_HZ = (-64_000, 20_000, 75_000)


def retune_tags():
    """What a scanner adds: rx_freq changes between two centres every 50 frames."""
    return [
        gr.tag_utils.python_to_tag((n * 50 * BINS, pmt.intern("rx_freq"), pmt.from_double(hz)))
        for n, hz in enumerate((100e6, 200e6))
    ]


def build(options):
    graph = gr.top_block()
    adder = blocks.add_cc()
    sources = [analog.sig_source_c(RATE, analog.GR_COS_WAVE, hz, 0.7) for hz in TONES_HZ]
    sources.append(analog.noise_source_c(analog.GR_GAUSSIAN, 1.0, 1))
    if options.retune:
        sources.append(blocks.vector_source_c([0] * (100 * BINS), True, 1, retune_tags()))
    for port, source in enumerate(sources):
        graph.connect(source, (adder, port))
    chain = [adder, blocks.throttle(gr.sizeof_gr_complex, RATE)]
    item = (gr.sizeof_gr_complex, 1)
    if not options.iq:
        item = (gr.sizeof_float, BINS)
        chain += [
            blocks.stream_to_vector(gr.sizeof_gr_complex, BINS),
            fft.fft_vcc(BINS, True, window.hann(BINS), True),
            blocks.complex_to_mag_squared(BINS),
        ]
    tags = options.tags or options.retune
    if options.push:
        sink = zeromq.push_sink(*item, options.address, 100, tags)
    else:
        sink = zeromq.pub_sink(*item, options.address, 100, tags, -1, options.key)
    graph.connect(*chain, sink)
    return graph


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("address", nargs="?", default="tcp://127.0.0.1:5555")
    parser.add_argument("--key", default="", help="the PUB sink's key; it names the sensor")
    parser.add_argument("--push", action="store_true", help="use a PUSH sink")
    parser.add_argument("--tags", action="store_true", help="turn pass_tags on")
    parser.add_argument("--retune", action="store_true", help="send rx_freq tags")
    parser.add_argument("--iq", action="store_true", help="send samples instead of spectra")
    graph = build(parser.parse_args())
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    graph.run()


if __name__ == "__main__":
    main()
