"""Opens recordings in the formats that labs and hobbyists use."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

from bcid.core.errors import BcidError, UsageError, reason
from bcid.core.files import check_file
from bcid.core.stream import Recording, StreamInfo
from bcid.drivers.recordings.options import ReadOptions

_READERS = {
    ".edf": "edf:read", ".bdf": "edf:read", ".gdf": "edf:read",
    ".vhdr": "brainvision:read", ".vmrk": "brainvision:read", ".eeg": "brainvision:read",
    ".xdf": "xdf:read", ".txt": "openbci:read", ".csv": "openbci:read", ".tsv": "openbci:read",
}  # fmt: skip


def open_recording(path: str | Path, *, names: Sequence[str] = (), allow_truncated: bool = False) -> Recording:
    """Open a recording by its suffix. `names` replaces the channel names that the file has."""
    path = Path(path)
    if not check_file(path, "recording"):
        raise BcidError(f"The recording {path} is empty. Copy it again from its source.")
    if path.suffix.lower() not in _READERS:
        raise BcidError(f"{path} is not a known kind of recording. bcid reads {', '.join(_READERS)}.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            recording: Recording = resolve_name(f"{__name__}.{_READERS[path.suffix.lower()]}")(
                path, ReadOptions(allow_truncated)
            )
    except BcidError as error:
        raise error if str(path) in str(error) else BcidError(f"{path}: {error}") from None
    except Exception as error:  # the libraries raise whatever a damaged header leads them into
        raise unreadable(path, error) from error
    if not recording.samples:
        raise BcidError(f"The recording {path} holds no samples. Record it again.")
    if late := [marker for marker in recording.markers if marker.sample > recording.samples]:
        recording.warnings.append(f"{len(late)} markers lie past the end of {path}, which may be truncated.")
    recording.markers = sorted(
        marker._replace(sample=min(marker.sample, recording.samples - 1))
        for marker in recording.markers
        if 0 <= marker.sample <= recording.samples and marker.label
    )
    if names:
        if len(names) != len(recording.info.channels):
            raise UsageError(f"{path} has {len(recording.info.channels)} channels, but {len(names)} names were given.")
        named = StreamInfo.of(names, recording.info.rate)
        recording.info = replace(recording.info, channels=named.channels, kinds=named.kinds)
    return recording


def unreadable(path: Path, error: Exception) -> BcidError:
    """The error for a file that a reading library gave up on."""
    return BcidError(
        f"Cannot read {path}: it is damaged or truncated ({reason(error)[:200]}). Copy or export it again."
    )


def truncated(path: Path, detail: str, allowed: bool) -> str:
    """Raise the error for a truncated file or, where the user accepts such files, return a warning."""
    words = f"The recording {path} is truncated: {detail}."
    if not allowed:
        raise BcidError(f"{words} Copy it again, or pass --allow-truncated to use the part that is there.")
    return words
