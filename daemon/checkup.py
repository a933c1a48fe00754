"""`bcid doctor`'s checks of the computer, the config and a source."""

import queue
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.ports import port_problem, serial_ports
from bcid.core.protocol import LATCHED
from bcid.core.status import SourceStatus, Status
from bcid.core.stream import StreamInfo
from bcid.daemon.configuration.config import load_config
from bcid.daemon.configuration.plan import make_plan
from bcid.daemon.sources.freshness import rate_mismatch
from bcid.daemon.sources.source import Source
from bcid.daemon.sources.supervisor import Arrival, Report, State
from bcid.drivers.base import Driver
from bcid.drivers.capture import Capturing
from bcid.drivers.lsl import import_pylsl
from bcid.drivers.registry import known_drivers
from bcid.drivers.serial.cyton import CytonDriver

_MOST_LOSS, _LONGEST_WAIT, _MOST_OHMS = 0.001, 0.25, 50_000
_CONNECT_SECONDS = 12.0

Level = Literal["ok", "warn", "fail"]


class Finding(NamedTuple):
    """One line of the doctor's report. Anything but `ok` names its remedy."""

    level: Level
    subject: str
    text: str


def check_computer() -> Iterator[Finding]:
    """Drivers, serial ports and liblsl. Ports are listed, never opened."""
    yield Finding("ok", "drivers", ", ".join(known_drivers()))
    ports = serial_ports()
    if not ports:
        yield Finding("ok", "serial ports", "No USB or Bluetooth serial port is present.")
    for port in ports:
        if problem := port_problem(port):
            yield Finding("warn", port.device, problem)
        else:
            yield Finding("ok", port.device, port.description)
    try:
        yield Finding("ok", "liblsl", f"version {import_pylsl().library_version() / 100:.2f}")
    except BcidError as error:
        yield Finding("warn", "liblsl", str(error))


def check_config(path: Path | None) -> Iterator[Finding]:
    """Everything that the daemon would check at its start."""
    if path is None:
        yield Finding("warn", "config", "There is none yet. `bcid tui` writes one.")
        return
    try:
        plan = make_plan(load_config(path))
    except BcidError as error:
        yield Finding("fail", "config", str(error))
        return
    yield Finding("ok", "config", f"{path}: sources {len(plan.drivers)}, decoders {len(plan.decoders)}")
    yield from (Finding("warn", "config", note) for note in plan.notes)


def check_status(status: Status) -> Iterator[Finding]:
    """A running daemon, by its own account."""
    yield Finding("ok", "daemon", f"version {status['version']}, up {status['uptime']:.0f} s")
    yield from (Finding("warn", "daemon", note) for note in status["notes"])
    if status["emergency"]:
        yield Finding("warn", "daemon", LATCHED)
    for name, source in status["sources"].items():
        yield Finding("ok" if source["state"] == "streaming" else "fail", f"source {name}", source["message"])
        if source["warning"]:
            yield Finding("warn", f"source {name}", source["warning"])
        yield from _channel_problems(source)
    for name, decoder in status["decoders"].items():
        trouble = decoder.get("trouble", "")
        level: Level = "warn" if trouble or decoder["veto"] not in ("", "claimed") else "ok"
        yield Finding(level, f"decoder {name}", trouble or decoder["message"])
    if not status["decoders"]:
        yield Finding("warn", "decoders", "None is loaded. Make one with: bcid calibrate switch")
    if unheard := status.get("unheard"):
        yield Finding("warn", "clients", unheard)


def _channel_problems(status: SourceStatus) -> Iterator[Finding]:
    for each in status["problems"]:
        yield Finding("warn", "channels", f"{', '.join(each['channels'])}: {each['status']}. {each['cure']}")


def check_source(driver: Driver, seconds: float) -> Iterator[Finding]:
    """Listen for a while, as the daemon would, and measure what comes."""
    reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
    source = Source("doctor", driver, lambda _, report: reports.put(report))
    source.supervisor.start()
    arrivals: list[tuple[float, int]] = []
    deadline, status = now() + _CONNECT_SECONDS, None
    try:
        while now() < deadline and source.state.name != "disconnected":
            try:
                report = reports.get(timeout=0.1)
            except queue.Empty:
                continue
            if isinstance(report, State):
                source.state = report
            elif isinstance(report, StreamInfo):
                source.begin(report)
                arrivals = []
            elif isinstance(report, Arrival) and len(report.block.data):
                deadline = deadline if status else now() + seconds
                source.arrive(report)
                arrivals.append((report.time, report.block.end))
                for checked in source.frontend.feed(report.block) if source.frontend else ():
                    source.assess(checked)
                status = source.status()
    finally:
        source.supervisor.stop()
        source.supervisor.join()
    if source.state.name != "streaming":
        yield Finding("fail", "source", source.state.message)
    if status and source.info and len(arrivals) > 3:
        yield from _measured(source.info, status, np.array(arrivals))


def _measured(info: StreamInfo, status: SourceStatus, arrivals: np.ndarray) -> Iterator[Finding]:
    times, ends = arrivals[len(arrivals) // 5 :].T  # the first blocks may have waited in a buffer
    rate = float(np.polyfit(times - times[0], ends, 1)[0])
    wait, loss = float(np.diff(times).max()), status["lost"] / int(ends[-1])
    yield Finding("ok", "source", f"{len(info.channels)} channels: {' '.join(info.channels)}")
    mismatch = rate_mismatch(info.rate, rate)
    yield Finding("warn" if mismatch else "ok", "rate", mismatch or f"{rate:.1f} Hz measured, {info.rate:g} Hz stated")
    remedy = " Shorten the radio link or the cable, and keep it away from other radios." if loss > _MOST_LOSS else ""
    yield Finding("warn" if remedy else "ok", "loss", f"{status['lost']} samples ({loss:.2%}).{remedy}")
    is_bursty = wait > _LONGEST_WAIT
    remedy = " Samples come in bursts: use shorter blocks, or install `bcid service udev`." if is_bursty else ""
    yield Finding("warn" if remedy else "ok", "burstiness", f"The longest wait was {1000 * wait:.0f} ms.{remedy}")
    if not info.calibrated:
        yield Finding("warn", "scale", "Uncalibrated: the values are counts. Give ?scale= in microvolts per count.")
    if not status["quality"]:
        yield Finding("warn", "channels", "Not graded, which takes 100 Hz or more and a second without loss.")
    elif not status["problems"]:
        yield Finding("ok", "channels", "All are good.")
    yield from _channel_problems(status)


def check_capture(capturing: Capturing) -> Finding:
    """What a finished capture holds."""
    if capturing.opened_at is None:
        cause = capturing.cut_short or "the connection never opened"
        return Finding("fail", "capture", f"No file was written: {cause}. Mend that, and capture again.")
    counts = capturing.byte_counts
    lines = [
        f"{capturing.path} has {counts['device']} bytes from the device and {counts['host']} to it.",
        "It holds the wearer's signal: share it only with their consent.",
        f"Play it with: bcid emulate capture {shlex.quote(str(capturing.path))}",
    ]
    if capturing.cut_short:
        lines.insert(1, f"It ends early ({capturing.cut_short}), and plays as far as it goes.")
    return Finding("warn" if capturing.cut_short else "ok", "capture", "\n".join(lines))


def check_impedance(driver: Driver) -> Iterator[Finding]:
    """Each electrode of a Cyton."""
    if not isinstance(driver, CytonDriver):
        raise BcidError("Only a Cyton can measure impedance. Leave out --impedance.")
    try:
        driver.open()
        for name, ohms in driver.impedances().items():
            remedy = " Part the hair, add gel, and press the electrode on." if ohms > _MOST_OHMS else ""
            yield Finding("warn" if remedy else "ok", f"impedance {name}", f"{ohms / 1000:.1f} kΩ.{remedy}")
    except BcidError as error:
        yield Finding("fail", "impedance", str(error))
    finally:
        driver.close()
