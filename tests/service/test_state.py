import json
import random
import threading
import time
import zipfile

import numpy as np
import pytest

from streamdsdt import Sender, load_detector
from support import endpoint, json_lines, noise, run, wait_for

FRAMES = noise(300, 256, tones=[77])


@pytest.fixture
def serve_file(tmp_path):
    def serve(frames, *flags, check=True):
        np.save(tmp_path / "frames.npy", frames)
        return run(
            "serve",
            "--input",
            tmp_path / "frames.npy",
            "--state",
            tmp_path / "state",
            "--seed",
            1,
            *flags,
            check=check,
        )

    return serve


def test_a_restart_goes_on_as_if_there_had_been_none(serve_file, tmp_path):
    results = [
        each
        for part in np.split(FRAMES, [111])
        for each in json_lines(serve_file(part, "--sensor", "../x").stdout)
    ]
    np.save(tmp_path / "all.npy", FRAMES)
    unbroken = json_lines(
        run("replay", tmp_path / "all.npy", "--seed", 1, "--sensor", "../x").stdout
    )
    assert [each | {"seq": 0} for each in results] == [each | {"seq": 0} for each in unbroken]
    assert results[111]["ready"]
    assert [path.parent.name for path in tmp_path.rglob("*.checkpoint")] == ["state"]


def test_a_damaged_checkpoint_is_set_aside_and_a_newer_one_refused(serve_file, tmp_path):
    serve_file(FRAMES)
    [path] = tmp_path.glob("state/*.checkpoint")
    path.write_bytes(path.read_bytes()[:500])
    assert "set aside" in serve_file(FRAMES).stderr
    assert path.with_suffix(".damaged").stat().st_size == 500
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "header.json", json.dumps({"format": "streamdsdt checkpoint", "version": 9})
        )
    refused = serve_file(FRAMES, check=False)
    assert refused.returncode == 2
    assert f"{path.name} has checkpoint version 9" in refused.stderr


def test_two_services_cannot_share_a_folder(serve, serve_file, tmp_path):
    serve("--sub", endpoint(), "--state", tmp_path / "state")
    refused = serve_file(FRAMES, check=False)
    assert (refused.returncode, "another service" in refused.stderr) == (2, True)


def test_a_checkpoint_that_cannot_be_written_stops_nothing(serve, config_file, tmp_path):
    config = config_file("[service]\ncheckpoint_seconds=0.05")
    service = serve(config, "--pull", inlet := endpoint(), "--state", tmp_path / "state")
    (tmp_path / "state").rename(tmp_path / "gone")
    with Sender(inlet, push=True) as sender:
        sender.send(FRAMES)
        wait_for(lambda: "cannot write a checkpoint" in service.log())
        sender.send(FRAMES)
        wait_for(lambda: len(service.results()) == 600)
    service.stop()


def test_fifty_kills_never_leave_unusable_state(serve, config_file, tmp_path):
    config, inlet, state = (
        config_file("[service]\ncheckpoint_seconds=0.002"),
        endpoint(),
        tmp_path / "state",
    )
    frames, done, moments = noise(8, 2**14, tones=[77]), threading.Event(), random.Random(0)

    def send():
        with Sender(inlet) as sender:
            while not done.wait(0.005):
                sender.send(frames * np.random.default_rng().exponential(size=2**14).astype("f4"))

    sending = threading.Thread(target=send)
    sending.start()
    try:
        for kill in range(50):
            service = serve(config, "--sub", inlet, "--state", state)
            first = wait_for(service.results)[0]
            assert first["ready"] or kill == 0
            if kill == 0:
                wait_for(
                    lambda: any(
                        load_detector(each).process(frames[0]).ready
                        for each in state.glob("*.checkpoint")
                    )
                )
            time.sleep(moments.uniform(0, 0.15))
            service.process.kill()
            service.process.wait()
            [path] = state.glob("*.checkpoint")
            assert load_detector(path).process(frames[0]).ready
    finally:
        done.set()
        sending.join()
    assert not list(state.glob("*.damaged"))


def test_axes_that_never_repeat_do_not_fill_the_disk(serve, config_file, tmp_path):
    config = config_file("[service]\nmax_tunings=2")
    service = serve(config, "--pull", inlet := endpoint(), "--state", tmp_path / "state")
    with Sender(inlet, push=True) as sender:
        for n in range(30):
            sender.send(FRAMES[n], start_hz=n, step_hz=1)
        wait_for(lambda: len(service.results()) == 30)
    service.stop()
    assert len(list(tmp_path.glob("state/*.checkpoint"))) == 4
