"""The detector inside a driver's blocking callback, as pyrtlsdr or sounddevice would call it."""

import numpy as np

from streamdsdt import Detector, FrontEnd

RATE, CENTER = 2.048e6, 433.92e6
front_end = FrontEnd(fft=1024, average=4)
detector = Detector(false_alarm=0.001, seed=0)


def on_samples(samples):
    """Buffers may have any length; the front end keeps what is left over."""
    for estimate in detector.process_many(front_end.push(samples)):
        for component in estimate.components:
            hz = front_end.axis(RATE, CENTER).hz[component.bin]
            print(f"frame {estimate.frame}: {hz / 1e6:.3f} MHz, {component.snr_db:.0f} dB")


def pretend_driver(callback, buffers=8, size=10_000):
    rng = np.random.default_rng(0)
    for n in range(buffers):
        seconds = (n * size + np.arange(size)) / RATE
        noise = rng.normal(size=2 * size).view(complex)
        callback(noise + np.exp(2j * np.pi * 250e3 * seconds))


pretend_driver(on_samples)
