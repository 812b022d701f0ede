import numpy as np
import pytest
import zmq

from streamdsdt import Sender, Subscriber
from support import PATIENCE, endpoint, noise, wait_for

NOON = 1_700_000_000


@pytest.mark.parametrize("sensor", [None, "roof"])
def test_a_subscriber_gets_events_beside_results(serve, sensor):
    inlet, outlet, heard = endpoint(), endpoint(), []
    service = serve("--pull", inlet, "--publish", outlet, "--false-alarm", 1e-6, "--quiet")
    with (
        Subscriber(outlet, sensor, on_event=heard.append) as both,
        Subscriber(outlet, sensor) as alone,
        Sender(inlet, "roof", push=True) as sender,
    ):

        def have_joined():
            sender.send(noise(1, 256, seed=sender.seq), time=NOON - 1 + sender.seq / 1e4)
            return all([both.receive(0.1), alone.receive(0.1)])

        wait_for(have_joined)
        sender.send(
            noise(20, 256, seed=10**6, tones=[77]),
            time=np.datetime64(NOON, "s").astype("M8[ns]"),
            frame_seconds=np.timedelta64(10**7, "ns"),
        )
        start = next(alone.events())
        assert (start.state, start.bin, start.start_time) == ("start", 77, NOON)
        sender.send(noise(1, 256, seed=10**7, tones=[77]), time=NOON + 0.2)
        while both.receive(PATIENCE).seq < sender.seq - 1:
            pass
        assert heard == [start]
        service.stop()
        end = alone.receive_event(PATIENCE)
        assert end.is_finished
        assert end.end_time == pytest.approx(NOON + 0.2, abs=1e-3)
        assert both.receive_event(PATIENCE) == end
        assert heard == [start, end]
        assert (alone.receive_event(0), alone.missed) == (None, 0)


def test_events_of_a_sensor_with_a_longer_name_are_not_taken(sockets):
    (sink := sockets(zmq.PUSH)).bind(address := endpoint())
    with Subscriber(address, "roof", pull=True) as subscriber:
        sink.send_multipart([b"!events/roof2", b"not even decoded"])
        assert subscriber.receive_event(0.2) is None
