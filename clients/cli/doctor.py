"""`bcid doctor`"""

import contextlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from bcid.clients.cli.common import FILE, Number, call, json_option, say, socket_option
from bcid.core.errors import BcidError
from bcid.core.paths import chosen_config


@click.command()
@click.argument("url", required=False)
@click.option("--source", metavar="URL", help="The same as URL.")
@click.option("--seconds", type=Number(2, 600), default=5.0, help="How long to listen to the source.")
@click.option("--impedance", is_flag=True, help="Also measure each electrode's impedance (Cyton).")
@click.option("--capture", type=FILE, help="Keep a serial or RDA device's raw bytes here, for `bcid emulate`.")
@click.option("--config", type=FILE, help="The config to check; else the default one.")
@json_option
@socket_option
def doctor(
    url: str | None,
    source: str | None,
    seconds: float,
    impedance: bool,
    capture: Path | None,
    config: Path | None,
    as_json: bool,
    socket: str | None,
) -> None:
    """Check the set-up, and name the remedy for each fault.

    With a source's URL, also measure its rate, loss, burstiness and channels. The exit code is 1 if anything fails.
    A capture holds the wearer's signal.
    """
    from bcid.clients.keyboard.backends import Uinput, choose_backend, keys_problem
    from bcid.clients.talk.checkup import check_talk
    from bcid.daemon import checkup
    from bcid.drivers.capture import Capturing
    from bcid.drivers.registry import make_driver

    address = url or source
    driver = make_driver(address) if address else None
    if impedance and not address:
        raise click.UsageError("--impedance needs the source, such as: bcid doctor cyton:/dev/ttyUSB0 --impedance")
    if capture and not address:
        raise click.UsageError("--capture needs the source, such as: bcid doctor cyton:/dev/ttyUSB0 --capture FILE")
    capturing = Capturing(driver, capture) if driver and capture else None

    def examine() -> Iterator[checkup.Finding]:
        yield from checkup.check_computer()
        needed, problem = choose_backend() is Uinput, keys_problem()
        usable = "Not usable, and not needed in this X11 session." if problem else "Usable."
        yield (
            checkup.Finding("warn", "uinput", problem)
            if problem and needed
            else checkup.Finding("ok", "uinput", usable)
        )
        yield from checkup.check_config(chosen_config(config))
        status = None
        try:
            yield from checkup.check_status(status := call(socket, "status"))
        except BcidError as error:
            yield checkup.Finding("warn", "daemon", str(error))
        yield from map(checkup.Finding._make, check_talk(chosen_config(config), status))
        if driver and address:
            yield from checkup.check_source(capturing or driver, seconds)
            if capturing:
                capturing.finish()
                yield checkup.check_capture(capturing)
            yield from checkup.check_impedance(make_driver(address)) if impedance else ()

    findings = []
    with contextlib.ExitStack() as stack:
        if capturing:
            stack.callback(capturing.finish)  # also after Ctrl+C
        for finding in examine():
            findings.append(finding)
            if not as_json:
                first, *rest = finding.text.split("\n")
                say(f"{finding.level:5}{finding.subject}: {first}", *(f"     {line}" for line in rest))
    if as_json:
        click.echo(json.dumps({"findings": [finding._asdict() for finding in findings]}, indent=2))
    sys.exit(any(finding.level == "fail" for finding in findings))
