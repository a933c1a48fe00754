"""Opens recordings in the formats that labs and hobbyists use."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

from bcid.core.errors import BcidError, UsageError, reason
from bcid.core.files import check_file
from bcid.core.stream import Recording, StreamInfo
from bcid.drivers.recordings import sidecars
from bcid.drivers.recordings.caps import place_cap
from bcid.drivers.recordings.options import ReadOptions
from bcid.drivers.recordings.plausibility import check_size, settle_markers
from bcid.drivers.recordings.triggers import add_trigger_markers
from bcid.drivers.recordings.units import microvolts_per

_READERS = {
    ".edf": "edf:read", ".bdf": "edf:read", ".gdf": "edf:read",
    ".vhdr": "brainvision:read", ".vmrk": "brainvision:read", ".eeg": "brainvision:read",
    ".ahdr": "brainvision:read", ".amrk": "brainvision:read", ".dat": "brainvision:read",
    ".xdf": "xdf:read", ".xdfz": "xdf:read", ".xdf.gz": "xdf:read",
    ".txt": "table:read", ".csv": "table:read", ".tsv": "table:read",
}  # fmt: skip
# Formats that share their suffix with others, by how their files begin.
_BY_CONTENT = {
    rb"BCI2000V=|HeaderLen=": "bci2000:read",
    rb"(?i)(\xef\xbb\xbf)?\s*(%[^\n]*\n\w*\s*)*[0-9A-F]{2}(?=[^\n]{0,56}[A-F])(,[0-9A-F]{6}){8}": "cyton_card:read",
}


class MissingPackageError(BcidError):
    """The format is known, but is read with a package that is not installed."""


def open_recording(
    path: str | Path,
    *,
    names: Sequence[str] = (),
    allow_truncated: bool = False,
    unit: str = "",
    rate: float | None = None,
    stream: str = "",
    cap: str = "",
) -> Recording:
    """Open a recording by its content or its suffix. `names` replaces its channels' names; see also `ReadOptions`."""
    path, options = Path(path), ReadOptions(allow_truncated, unit, rate, stream, cap)
    if unit and not microvolts_per(unit):
        raise UsageError(f"'{unit}' is no unit of voltage. Give V, mV, uV or nV.")
    if not path.is_dir() and not check_file(path, "recording"):
        raise BcidError(f"The recording {path} is empty. Copy it again from its source.")
    recording = _read(path, options)
    if not recording.info.calibrated and microvolts_per(listed := sidecars.stated_unit(path)):
        recording = _read(path, options._replace(unit=listed))
    from bcid.drivers.recordings.non_signals import sort_out_non_signals  # it needs this module's errors

    add_trigger_markers(recording)
    sort_out_non_signals(recording)
    sidecars.add_events(recording)
    settle_markers(recording)
    if names:
        if len(names) != len(recording.info.channels):
            raise UsageError(f"{path} has {len(recording.info.channels)} channels, but {len(names)} names were given.")
        named = StreamInfo.of(names, recording.info.rate)
        recording.info = replace(recording.info, channels=named.channels, kinds=named.kinds)
    else:
        sidecars.apply_channels(recording)
        place_cap(recording, cap)
    check_size(recording)
    return recording


def _read(path: Path, options: ReadOptions) -> Recording:
    name = path.name.lower()
    by_suffix = (reader for suffix, reader in _READERS.items() if name.endswith(suffix))
    reader = _reader_by_content(path) or next(by_suffix, "other:read")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            recording: Recording = resolve_name(f"{__name__}.{reader}")(path, options)
    except BcidError as error:
        raise error if str(path) in str(error) else BcidError(f"{path}: {error}") from None
    except Exception as error:  # the libraries raise whatever a damaged header leads them into
        raise unreadable(path, error) from error
    if not recording.samples:
        raise no_samples(path)
    recording.read(recording.samples - 1, recording.samples)  # a file that is cut short fails here, not midway
    return recording


def _reader_by_content(path: Path) -> str:
    if path.is_dir():
        return ""
    with path.open("rb") as file:
        start = file.read(400)
    return next((reader for pattern, reader in _BY_CONTENT.items() if re.match(pattern, start)), "")


def no_samples(path: Path) -> BcidError:
    """The error for a file that has a header and nothing else."""
    return BcidError(f"The recording {path} holds no samples. Record it again.")


def unreadable(path: Path, error: Exception) -> BcidError:
    """The error for a file that a reading library gave up on. It calls the file damaged only as a last resort."""
    words = " ".join(reason(error).split())
    if isinstance(error, ImportError) or "pip install" in words:
        command = re.search(r"pip install [\w.-]+", words)
        remedy = f"Run `{command[0]}`." if command else f"Install it ({words[:200]})."
        return MissingPackageError(f"Reading {path} needs another package. {remedy}")
    if isinstance(error, MemoryError):
        return BcidError(f"There is too little memory to read {path}. Close other programs, or export a shorter part.")
    if isinstance(error, OSError):
        return BcidError(
            f"Cannot read {error.filename or path}: {words[:200].rstrip('.')}. "
            f"Check the permissions and the disk of {path} and of the files that belong to it, or copy it again."
        )
    return BcidError(f"Cannot read {path}: it is damaged or truncated ({words[:200]}). Copy or export it again.")


def truncated(path: Path, detail: str, allowed: bool) -> str:
    """Raise the error for a truncated file or, where the user accepts such files, return a warning."""
    words = f"The recording {path} is truncated: {detail}."
    if not allowed:
        raise BcidError(f"{words} Copy it again, or pass --allow-truncated to use the part that is there.")
    return words
