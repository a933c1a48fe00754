"""The ways in which real boards differ from the plainest reading of their protocols."""

import errno
import socket
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from bcid.core import ports
from bcid.core.errors import BcidError
from bcid.drivers.emulators import amplifiers
from bcid.drivers.emulators.bootloader import Bootloader
from bcid.drivers.emulators.feed import Feed
from bcid.drivers.emulators.servos import FirmataEmulator
from bcid.drivers.serial import bluetooth
from bcid.drivers.serial.chords import Board, ChordsDriver
from bcid.drivers.simulator.radio import Radio
from tests.support.devices import assert_is_a_stretch_of, noise, opened, plugged
from tests.support.orthosis_bench import Bench
from tests.support.talking import read_driver

ADDRESS = "20:16:07:18:15:58"


@pytest.fixture(autouse=True)
def quick_bootloader(monkeypatch):
    monkeypatch.setattr("bcid.drivers.serial.port._BOOT_SECONDS", 0.2)
    monkeypatch.setattr(Bootloader, "LISTEN_SECONDS", 0.05)


def read(stack, scheme, device, count=30):
    return read_driver(opened(stack, device.address(scheme, plugged(stack, device))), count)


@pytest.mark.parametrize(("name", "build"), [("NPG-LITE", Board(6, 12, 500)), ("HOME-MADE", Board(5, 10, 200))])
def test_a_chords_board_that_its_name_does_not_describe(folder, stack, name, build):
    feed, truth = noise(folder, build.rate, build.channels)
    info, blocks = read(stack, "chords", amplifiers.Chords(feed, name, build))
    assert (len(info.channels), info.rate) == (build.channels, build.rate)
    assert_is_a_stretch_of(blocks, truth, 0.5)


@pytest.mark.parametrize(("name", "rate"), [("ESP32-S3", 500), ("STM32G4-CORE-BOARD", 250)])
def test_a_chords_board_whose_rate_is_in_doubt_is_timed(stack, monkeypatch, name, rate):
    """The clock goes by the bytes that have arrived, so that a busy computer cannot slow the board down."""
    chunks, receive, frame_bytes = [], ChordsDriver.receive, 2 * 16 + 4

    def noted_receive(driver, timeout):
        chunks.append(receive(driver, timeout))
        return chunks[-1]

    monkeypatch.setattr(ChordsDriver, "receive", noted_receive)
    monkeypatch.setattr("bcid.drivers.serial.chords.now", lambda: sum(map(len, chunks)) / frame_bytes / rate)
    info, _ = read(stack, "chords", amplifiers.Chords(Feed(), name, Board(16, 12, rate)))
    assert (len(info.channels), info.rate) == (16, rate)


def test_an_unknown_chords_board_is_told_how_to_be_described(stack):
    port = plugged(stack, amplifiers.Chords(Feed(), "HOME-MADE", Board(5, 10, 200)))
    with pytest.raises(BcidError, match=r"'HOME-MADE'.*bits=12&rate=250"):
        opened(stack, f"chords:{port}")


def test_chords_on_a_mega_is_left_to_boot(stack):
    port = plugged(stack, Bootloader(amplifiers.Chords(Feed(), "MEGA-2560-R3")))
    assert len(read_driver(opened(stack, f"chords:{port}"), 10)[0].channels) == 16


@pytest.mark.parametrize("reset_at", [0, 1.5], ids=["on opening", "just before the first attempt"])
def test_firmata_on_a_mega_gets_out_of_its_bootloader(monkeypatch, reset_at):
    bench, sketch = Bench(monkeypatch).build("firmata"), FirmataEmulator(lambda _: None)
    monkeypatch.setattr("bcid.drivers.emulators.bootloader.now", lambda: bench.time)
    monkeypatch.setattr(Bootloader, "LISTEN_SECONDS", 1.0)
    bench.device = Bootloader(sketch)
    bench.device.angles = sketch.angles

    def script():
        yield reset_at
        bench.device.opened()
        yield 14 if reset_at else 1.5
        assert (bench.actuator.answering, sketch.angles) == (True, {9: 45})

    bench.run(script())


@pytest.mark.parametrize(("version", "inputs"), [(3, 2), (3, 4), (2, 2)])
def test_openeeg_with_fewer_channels(folder, stack, version, inputs):
    feed, truth = noise(folder, 256, inputs)
    assert_is_a_stretch_of(read(stack, "openeeg", amplifiers.OpenEeg(feed, version, inputs))[1], truth, 0.5)


def test_a_cyton_with_firmware_2_wired_as_usual(folder, stack):
    feed, truth = noise(folder, 250, 3)
    info, blocks = read(stack, "cyton", amplifiers.Cyton(feed, firmware="2.0.1", n_pins=True))
    assert_is_a_stretch_of(blocks, truth, 0.03)
    np.testing.assert_allclose(info.rails, [(-187_500, 187_500)] * 3, rtol=1e-6)


def test_a_cyton_keeps_its_own_sign_unless_told(folder, stack):
    feed, truth = noise(folder, 250, 3)
    port = plugged(stack, amplifiers.Cyton(feed, n_pins=True))
    assert_is_a_stretch_of(
        read_driver(opened(stack, f"cyton:{port}?channels=C3,Cz,EMG"), 30)[1], truth * [-1, -1, 1], 0.03
    )


def test_the_frames_that_an_emulator_drops_are_just_those_missing(folder, stack):
    feed, truth = noise(folder, 250, 2)
    board, twin = amplifiers.Cyton(feed), Radio(0.03, 0.06, period=0.4)
    board.radio = Radio(0.03, 0.06, period=0.4)
    blocks = read(stack, "cyton", board, 220)[1]
    numbers = [number for block in blocks for number in range(block.start, block.end)]
    assert numbers == [number for number in range(numbers[-1] + 1) if not twin.gaps(number, number + 1, 250)]
    assert set(range(85, 100)).isdisjoint(numbers)
    assert 0 < len(set(range(85)) - set(numbers)) < 10
    np.testing.assert_allclose(np.concatenate([block.data for block in blocks]), truth[numbers], atol=0.03)


@pytest.fixture
def radio(monkeypatch, stack):
    """Stands in for the socket module: an RFCOMM socket is one end of a local pair."""
    near, far = map(stack.enter_context, socket.socketpair())
    radio = SimpleNamespace(AF_BLUETOOTH=31, BTPROTO_RFCOMM=3, SOCK_STREAM=1, far=far, calls=[], error=None)

    def connect(address):
        radio.calls.append(address)
        if radio.error:
            raise radio.error

    def make(*kind):
        radio.calls.append(kind)
        shared = {name: getattr(near, name) for name in ("settimeout", "fileno", "recv", "sendall", "close")}
        return SimpleNamespace(connect=connect, **shared)

    radio.socket = make
    monkeypatch.setattr(bluetooth, "socket", radio)
    return radio


def test_a_bitalino_by_its_bluetooth_address(folder, stack, radio):
    feed, truth = noise(folder, 1000, 2)
    board, switched_off = amplifiers.Bitalino(feed), threading.Event()
    radio.far.settimeout(0.01)

    def relay():
        while not switched_off.is_set():
            try:
                radio.far.sendall(board.hear(radio.far.recv(64)))
            except TimeoutError:
                radio.far.sendall(board.speak())
        radio.far.close()

    thread = threading.Thread(target=relay)
    thread.start()
    try:
        driver = opened(stack, board.address("bitalino", ADDRESS))
        assert_is_a_stretch_of(read_driver(driver, 100)[1], truth, 0.08)
    finally:
        switched_off.set()
        thread.join()
    assert radio.calls == [(31, 1, 3), (ADDRESS, 1)]
    with pytest.raises(BcidError, match="out of range"):
        read_driver(driver, 100_000)


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        (TimeoutError(), "Switch it on"),
        (OSError(errno.EACCES, ""), "Pair it"),
        (OSError(errno.EHOSTUNREACH, ""), "power on"),
    ],
)
def test_a_bluetooth_failure_names_its_remedy(stack, radio, error, remedy):
    radio.error = error
    with pytest.raises(BcidError, match=remedy):
        opened(stack, f"bitalino:{ADDRESS}")


def test_a_python_without_bluetooth_is_named(stack, radio):
    del radio.AF_BLUETOOTH
    with pytest.raises(BcidError, match=f"without Bluetooth.*rfcomm bind 0 {ADDRESS}"):
        opened(stack, f"bitalino:{ADDRESS}")


@pytest.mark.parametrize(("timer", "warned"), [("16\n", True), ("1\n", False), ("0\n", False), (None, False)])
def test_a_slow_latency_timer_is_found(folder, monkeypatch, timer, warned):
    (folder / "ttyUSB0").mkdir()
    if timer:
        (folder / "ttyUSB0" / "latency_timer").write_text(timer)
    monkeypatch.setattr(ports, "_USB_SERIAL", folder)
    assert ("bcid service udev" in ports.port_problem(ports.Port(str(folder / "ttyUSB0"), "FT232R"))) == warned


def test_only_usb_and_bluetooth_ports_are_listed(monkeypatch):
    vendors = {"/dev/ttyS0": None, "/dev/ttyUSB0": 0x403, "/dev/rfcomm0": None}
    present = [SimpleNamespace(device=device, vid=vid, description="") for device, vid in vendors.items()]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: present)
    assert [port.device for port in ports.serial_ports()] == ["/dev/ttyUSB0", "/dev/rfcomm0"]
