"""From a source's URL to its driver. Other packages add theirs under the entry point group `bcid.drivers`."""

from importlib.metadata import entry_points
from pkgutil import resolve_name

from bcid.core.errors import BcidError, UsageError, choices
from bcid.core.url import Url
from bcid.drivers.base import Driver

_BUILT_IN = {
    "sim": "bcid.drivers.simulator.driver:SimulatorDriver",
    "replay": "bcid.drivers.replay:ReplayDriver",
    "rda": "bcid.drivers.rda.client:RdaDriver",
    "cyton": "bcid.drivers.serial.cyton:CytonDriver",
    "openeeg": "bcid.drivers.serial.openeeg:OpenEegDriver",
    "bitalino": "bcid.drivers.serial.bitalino:BitalinoDriver",
    "chords": "bcid.drivers.serial.chords:ChordsDriver",
    "lines": "bcid.drivers.serial.lines:LinesDriver",
    "lsl": "bcid.drivers.lsl:LslDriver",
    "brainflow": "bcid.drivers.brainflow:BrainflowDriver",
}


def known_drivers() -> dict[str, str]:
    """Each scheme, with the name of the class that serves it."""
    added = {point.name: point.value for point in entry_points(group="bcid.drivers")}
    return _BUILT_IN | {scheme: name for scheme, name in added.items() if scheme not in _BUILT_IN}


def make_driver(address: str) -> Driver:
    """The driver for a URL, with its options checked and nothing opened yet."""
    url = Url(address)
    known = _BUILT_IN if url.scheme in _BUILT_IN else known_drivers()
    if url.scheme not in known:
        raise UsageError(f"Unknown kind of source '{url.scheme}' in {address}. {choices(url.scheme, known)}")
    try:
        factory = resolve_name(known[url.scheme])
    except Exception as error:
        raise BcidError(f"The driver '{url.scheme}' does not load: {error}. Reinstall its package.") from error
    driver: Driver = factory(url)
    url.finish()
    return driver
