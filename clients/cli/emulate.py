"""`bcid emulate`"""

import contextlib
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bcid.clients.cli.common import FILE, Number, say, socket_option, split_names, stop_requested
from bcid.clients.connect.link import Link
from bcid.core.errors import UsageError, choices

if TYPE_CHECKING:
    from bcid.drivers.emulators.amplifiers import Amplifier
    from bcid.drivers.emulators.feed import Feed

_AMPLIFIERS = ("rda", "lsl", "cyton", "openeeg", "bitalino", "chords", "lines")
_ACTUATORS = ("maestro", "firmata")


@click.command()
@click.argument("device", type=click.Choice([*_AMPLIFIERS, *_ACTUATORS, "capture"]))
@click.argument("file", default="sim:", metavar="[FILE|sim:?OPTIONS]")
@click.option("--channels", metavar="A,B,...", help="Play these channels, in this order.")
@click.option("--speed", type=Number(0.1, 10_000), default=1.0, help="Times real time.")
@click.option("--loop", is_flag=True, help="Play the file over and over.")
@click.option("--follow", is_flag=True, help="The simulated person follows the daemon's cues, rounds and flashes.")
@click.option("--link", type=FILE, help="Serial devices: make a link to the pty here.")
@click.option("--port", type=click.IntRange(0, 65535), default=51244, help="rda: the TCP port; 0 picks a free one.")
@click.option("--bits", type=click.Choice(["16", "32"]), default="32", help="rda: the size of a sample.")
@click.option("--block", type=Number(0.001, 1), help="rda: seconds in a block; else 0.04.")
@click.option("--name", default="emulated", help="lsl: the stream's name.")
@click.option("--habit", metavar="A,B,...", help="lsl: quirks of real senders, such as bursts or unix-time.")
@click.option("--daisy", is_flag=True, help="cyton: with a Daisy, for 16 channels.")
@click.option("--p3", is_flag=True, help="openeeg: packet format 3.")
@click.option("--board", default="UNO-R4", help="chords: the board's name.")
@click.option("--inputs", type=click.IntRange(1, 32), help="openeeg, chords: the number of channels in a frame.")
@click.option("--rate", type=Number(100, 2000), help="chords: the rate that it really runs at.")
@click.option("--firmware", type=click.Choice(["2.0.1", "3.1.2"]), default="3.1.2", help="cyton: its version.")
@click.option("--n-pins", is_flag=True, help="cyton: send reference minus electrode, as when wired as usual.")
@click.option("--loss", type=Number(0, 1), default=0.0, help="Serial amplifiers: the share of frames lost at random.")
@click.option("--burst", type=Number(0, 10), default=0.0, help="Serial amplifiers: seconds lost at once, every 10 s.")
@click.option("--bootloader", is_flag=True, help="Serial devices: restart like a Mega 2560 when the port is opened.")
@click.option("--timeout", type=Number(0, 600), default=0.5, help="maestro: its stored serial timeout; 0 is none.")
@socket_option
def emulate(
    device: str, file: str, channels: str | None, speed: float, loop: bool, follow: bool, link: Path | None, port: int,
    bits: str, block: float | None, name: str, daisy: bool, p3: bool, board: str, timeout: float, socket: str | None,
    inputs: int | None, rate: float | None, firmware: str, n_pins: bool, loss: float, burst: float, bootloader: bool,
    habit: str | None,
) -> None:  # fmt: skip
    """Stand in for a device, on loopback or a pty.

    An amplifier plays the simulator or a recording. The first line printed is the address to give to
    `bcid serve --source` or to `bcid orthosis`. An actuator then prints each position that it is sent to.

    A FILE from `bcid doctor --capture` is played byte for byte, as DEVICE `capture` or under its device's name.
    """
    from bcid.drivers.capture import is_capture
    from bcid.drivers.emulators.bootloader import Bootloader
    from bcid.drivers.emulators.pty import Device, Pty
    from bcid.drivers.simulator.radio import Radio

    def plug_in(board: Device) -> str:
        return stack.enter_context(contextlib.closing(Pty(Bootloader(board) if bootloader else board, link))).path

    loses_frames = loss or burst
    if loses_frames and (device in ("rda", "lsl", "capture", *_ACTUATORS) or is_capture(Path(file))):
        raise UsageError("Only an emulated serial amplifier can lose frames. Leave out --loss and --burst.")
    stopping, feed = stop_requested(), None
    with contextlib.ExitStack() as stack:
        if device == "capture" or is_capture(Path(file)):
            if channels or follow:
                raise UsageError("A capture is played byte for byte. Leave out --channels and --follow.")
            say(_play_capture(stack, device, file, speed, loop, link, port))
        elif device in _ACTUATORS:
            from bcid.drivers.emulators.servos import FirmataEmulator, MaestroEmulator

            servo = MaestroEmulator(say, timeout) if device == "maestro" else FirmataEmulator(say)
            say(f"{device}:{plug_in(servo)}?{servo.options}")
        else:
            from bcid.drivers.emulators.feed import Feed
            from bcid.drivers.emulators.lsl import LslEmulator
            from bcid.drivers.emulators.rda import RdaEmulator

            feed = Feed(file, channels=split_names(channels), speed=speed, loop=loop)
            if device in ("rda", "lsl"):
                quirks = split_names(habit)
                server = (
                    RdaEmulator(feed, port, int(bits), block) if device == "rda" else LslEmulator(feed, name, quirks)
                )
                stack.callback(server.close)
                say(server.url)
            else:
                amplifier = _amplifier(device, feed, daisy, p3, board, inputs, rate, firmware, n_pins)
                amplifier.radio = Radio(loss, burst)
                say(amplifier.address(device, plug_in(amplifier)))
        cues = stack.enter_context(contextlib.closing(Link(socket, "emulator", "cue", "round", "flashed")))
        while not stopping():
            if not (feed and follow):
                time.sleep(0.1)
                continue
            for message in cues.poll(0.1):
                if message["type"] == "cue":
                    feed.steer(message.get("steer", {}))
                elif message["type"] == "round":
                    feed.hear_round(message)
                elif message["type"] == "flashed":
                    feed.see_flash(message)


def _play_capture(
    stack: contextlib.ExitStack, device: str, file: str, speed: float, loop: bool, link: Path | None, port: int
) -> str:
    from bcid.drivers.capture import read_capture
    from bcid.drivers.emulators.capture import play

    if file == "sim:":
        raise UsageError("Name the capture to play: bcid emulate capture FILE")
    capture = read_capture(Path(file))
    if device not in ("capture", capture.url.scheme):
        raise UsageError(f"{file} was captured from {capture.url.scheme}, not {device}. Use: bcid emulate capture FILE")
    if link and capture.transport != "serial":
        raise UsageError(f"{file} was not captured from a serial device. Leave out --link, or use --port.")
    if capture.outcome is None:
        say(f"{file} was cut off, and is played as far as it goes.", err=True)
    return play(stack, capture, speed, loop, link, port)


def _amplifier(
    device: str,
    feed: "Feed",
    daisy: bool,
    p3: bool,
    board: str,
    inputs: int | None,
    rate: float | None,
    firmware: str,
    n_pins: bool,
) -> "Amplifier":
    from bcid.drivers.emulators import amplifiers
    from bcid.drivers.serial.chords import BOARDS, Board

    if device == "cyton":
        return amplifiers.Cyton(feed, daisy, firmware=firmware, n_pins=n_pins)
    if device == "openeeg":
        if inputs and inputs not in ((2, 4, 6, 8) if p3 else range(1, 7)):
            raise UsageError("OpenEEG has 1 to 6 inputs, or with --p3 2, 4, 6 or 8. Change --inputs.")
        return amplifiers.OpenEeg(feed, 3 if p3 else 2, inputs or 6)
    if device == "chords":
        if board.upper() not in BOARDS and not inputs:
            raise UsageError(f"There is no Chords board '{board}'. {choices(board, BOARDS)} Or give its --inputs.")
        usual = BOARDS.get(board.upper(), Board(1, 12, 250))
        return amplifiers.Chords(feed, board.upper(), Board(inputs or usual.channels, usual.bits, rate or usual.rate))
    return amplifiers.Bitalino(feed) if device == "bitalino" else amplifiers.Lines(feed)
