"""What a frame and a sensor cost a service that has many slow sensors, so that nothing batches.

python benchmarks/many_sensors.py
"""

import subprocess
import time

import msgspec
import psutil
import zmq

from common import COMMAND, frames_with_signals, free_port, print_table

SENSORS, FRAMES_A_SECOND, BINS, SECONDS = 250, 10, 4096, 20
HEADER = msgspec.json.encode({"version": 1, "bins": BINS, "start_hz": 1e8, "step_hz": 500.0})


def main():
    frames = frames_with_signals(1000, BINS)
    inlet, outlet = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))
    command = [COMMAND, "serve", "--pull", inlet, "--publish", outlet, "--quiet"]
    service, context = psutil.Popen(command, stderr=subprocess.DEVNULL), zmq.Context()
    feed, results = context.socket(zmq.PUSH), context.socket(zmq.SUB)
    try:
        feed.bind(inlet)
        results.rcvhwm, results.rcvtimeo = 0, 10_000
        results.subscribe("sensor")
        results.connect(outlet)
        feed.poll(120_000, zmq.POLLOUT)
        time.sleep(1)
        empty = service.memory_info().rss
        for sensor in range(SENSORS):  # settle each model, with each a different way into a block
            count = 600 + sensor % 64
            feed.send_multipart([b"sensor %d" % sensor, HEADER, frames[:count].tobytes()])
            for _ in range(count):
                results.recv_multipart()
        total, start, used = (
            SENSORS * FRAMES_A_SECOND * SECONDS,
            time.monotonic(),
            sum(service.cpu_times()),
        )
        for n in range(total):
            time.sleep(max(start + n * SECONDS / total - time.monotonic(), 0))
            frame = frames[700 + n // SENSORS].tobytes()
            feed.send_multipart([b"sensor %d" % (n % SENSORS), HEADER, frame])
        size = sum(len(results.recv_multipart()[1]) for _ in range(total)) / total
        used, grown = sum(service.cpu_times()) - used, service.memory_info().rss - empty
    finally:
        service.terminate()
        service.wait()
        context.destroy(0)
    figures = (1e6 * used / total, size, empty / 2**20, grown / SENSORS / 2**10)
    columns = ["CPU a frame, µs", "bytes a result", "empty service, MiB", "a sensor, KiB"]
    print_table(columns, [[f"{each:.0f}" for each in figures]])


if __name__ == "__main__":
    main()
