import contextlib
import json

import numpy as np
import pytest

from bcid.core.errors import BcidError
from bcid.drivers.emulators import amplifiers
from bcid.drivers.emulators.feed import Feed
from bcid.drivers.emulators.rda import RdaEmulator
from tests.support.devices import NAMES, assert_is_a_stretch_of, noise, opened, plugged
from tests.support.people import CALM
from tests.support.rig import until
from tests.support.talking import bcid, decoder, first, listener, read_driver, ready, source


@pytest.fixture(autouse=True)
def no_bootloader(monkeypatch):
    monkeypatch.setattr("bcid.drivers.serial.port._BOOT_SECONDS", 0)


@pytest.mark.parametrize(
    ("scheme", "make", "rate", "count", "step"),
    [
        ("cyton", amplifiers.Cyton, 250, 8, 0.0224),
        ("cyton", lambda feed: amplifiers.Cyton(feed, daisy=True), 125, 16, 0.0224),
        ("openeeg", amplifiers.OpenEeg, 256, 6, 0.5),
        ("openeeg", lambda feed: amplifiers.OpenEeg(feed, 3), 256, 6, 0.5),
        ("bitalino", amplifiers.Bitalino, 1000, 6, np.array([0.0772, 0.0772, 3.2, 1.58, 1.24, 1.24])),
        ("chords", amplifiers.Chords, 500, 6, 0.5),
        ("lines", amplifiers.Lines, 200, 3, 0.01),
    ],
    ids=["cyton", "daisy", "p2", "p3", "bitalino", "chords", "lines"],
)
def test_a_recording_arrives_within_one_adc_step(folder, stack, scheme, make, rate, count, step):
    feed, truth = noise(folder, rate, count)
    device = make(feed)
    info, blocks = read_driver(opened(stack, device.address(scheme, plugged(stack, device))), rate)
    assert (info.channels, info.rate, info.calibrated) == (tuple(NAMES[:count]), rate, True)
    assert_is_a_stretch_of(blocks, truth, step)


@pytest.mark.parametrize(("bits", "step"), [(16, 0.5), (32, 1e-4)])
def test_a_recording_arrives_over_rda(folder, stack, bits, step):
    feed, truth = noise(folder, 500, 4)
    server = stack.enter_context(contextlib.closing(RdaEmulator(feed, bits=bits)))
    assert_is_a_stretch_of(read_driver(opened(stack, server.url), 500)[1], truth, step)


@pytest.mark.parametrize(("board", "rate", "count"), [("CYTON_BOARD", 250, 8), ("CYTON_DAISY_BOARD", 125, 16)])
def test_brainflow_reads_the_cyton_emulator(folder, stack, board, rate, count):
    shim = pytest.importorskip("brainflow.board_shim")
    feed, truth = noise(folder, rate, count)
    params = shim.BrainFlowInputParams()
    params.serial_port = plugged(stack, amplifiers.Cyton(feed, daisy=count == 16))
    shim.BoardShim.disable_board_logger()
    reader = shim.BoardShim(shim.BoardIds[board], params)
    reader.prepare_session()
    stack.callback(reader.release_session)
    reader.start_stream()
    until(lambda: reader.get_board_data_count() > 100)
    data = reader.get_board_data()[1 : count + 1, :100].T
    np.testing.assert_allclose(data[:, :8], truth[:100, :8], atol=0.03)
    # BrainFlow pairs the Daisy's half with the board's next one, and keeps the meaningless frame 0.
    np.testing.assert_allclose(data[1:, 8:], truth[:99, 8:], atol=0.03)


def test_a_cyton_that_is_streaming_gets_gains_bipolar_inputs_and_loses_its_daisy(folder, stack):
    feed, truth = noise(folder, 250, 3)
    board = amplifiers.Cyton(feed, daisy=True)
    board.hear(b"b")
    info, blocks = read_driver(opened(stack, f"cyton:{plugged(stack, board)}?channels=C3,-,EMG&gain=8,24,2"), 100)
    assert (info.channels, info.rate, board.settings[:4]) == (
        ("C3", "EMG"),
        250,
        ["040110", "160000", "010000", "160000"],
    )
    assert_is_a_stretch_of(blocks, truth[:, [0, 2]], 0.3)


def test_a_cyton_that_is_off_is_told_from_its_dongle(stack):
    with pytest.raises(BcidError, match="Switch the board"):
        opened(stack, f"cyton:{plugged(stack, amplifiers.Cyton(Feed(), on=False))}")


def test_a_streaming_bitalino_never_has_its_outputs_switched(stack):
    board = amplifiers.Bitalino(Feed("sim:?channels=2"))
    board.hear(b"\x05")
    assert read_driver(opened(stack, f"bitalino:{plugged(stack, board)}?channels=-,EMG"), 50)[0].kinds == ("emg",)
    assert not board.outputs_switched


def test_the_wrong_kind_of_device_is_named(stack):
    driver = opened(stack, f"openeeg:{plugged(stack, amplifiers.Lines(Feed()))}")
    with pytest.raises(BcidError, match="no openeeg samples"):
        read_driver(driver, 1)


def findings(*words, code=0):
    return {
        each["subject"]: each for each in json.loads(bcid("doctor", "--json", *words, code=code).stdout)["findings"]
    }


def test_the_doctor_measures_impedance(stack):
    port = plugged(stack, amplifiers.Cyton(Feed(CALM), ohms=80_000))
    found = findings(f"cyton:{port}?channels=C3", "--seconds", 2, "--impedance")
    assert found["impedance C3"]["level"] == "warn"
    assert float(found["impedance C3"]["text"].split()[0]) == pytest.approx(80, abs=2)
    assert found["loss"]["level"] == found["channels"]["level"] == "ok"


def test_the_doctor_finds_a_wrong_rate_no_scale_and_a_missing_port(stack):
    found = findings(f"openeeg:{plugged(stack, amplifiers.OpenEeg(Feed(CALM)))}?rate=200", "--seconds", 3)
    assert "not 200 Hz" in found["rate"]["text"]
    assert "?scale=" in found["scale"]["text"]
    assert "Plug the device in" in findings("cyton:no-such-port", code=1)["source"]["text"]


def test_the_switch_works_through_a_cyton_and_survives_replugging(folder, stack, start, serve, model):
    words = "emulate", "cyton", f"{CALM}&day=3&script=feet&pause=6", "--link", folder / "tty", "--speed", 3
    emulator = start(*words)
    daemon = serve("--source", until(lambda: emulator.lines)[0], "--model", model("switch"))
    heard = listener(stack, "event")
    assert first(heard, {"label": "press"})["decoder"] == "switch"
    emulator.end()
    until(lambda: source(daemon)["state"] == "disconnected")
    assert decoder(daemon, "switch")["veto"] == "no-signal"
    emulator = start(*words)
    until(lambda: emulator.lines or emulator.log, "the emulator to start again")
    assert emulator.lines, emulator.log
    ready(daemon, "switch")
    assert first(listener(stack, "event"), {"label": "press"})["t"] > 4.5  # not before the first cue
