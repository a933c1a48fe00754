"""Model files: an `.npz` of arrays with a JSON header. Nothing in one is ever executed."""

import io
import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bcid.core import VERSION
from bcid.core.errors import BcidError, reason
from bcid.core.files import check_file, write_atomically
from bcid.core.limits import MAX_CHANNELS, MAX_MODEL_BYTES
from bcid.core.stream import Array
from bcid.core.summary import Summary

FORMAT = "bcid-model"
FORMAT_VERSION = 1
_HEADER_TYPES = {"kind": str, "method": str, "channels": list, "classes": list, "settings": dict, "summary": dict}


@dataclass
class Model:
    """Everything that a decoder needs, and what training found out."""

    kind: str  # erd, switch, arousal, lrp, errp, p300
    method: str
    channels: list[str]
    classes: list[str]  # two: the negative class, then the positive one, towards which the output rises
    arrays: dict[str, Array]  # each method's module lists its own
    settings: dict[str, float] = field(default_factory=dict)  # those that differ from the decoder's defaults
    summary: Summary = field(default_factory=Summary)

    def save(self, path: Path) -> None:
        """Write the file in one step, so that a crash leaves the old one."""
        header = {"format": FORMAT, "version": FORMAT_VERSION, "bcid": VERSION}
        write_atomically(path, pack(header | {name: getattr(self, name) for name in _HEADER_TYPES}, self.arrays))

    @classmethod
    def load(cls, path: Path) -> "Model":
        """Read a file, or raise an error that names it and says what is wrong."""
        header, arrays = unpack(path, "model", FORMAT, FORMAT_VERSION)
        for name, wanted in _HEADER_TYPES.items():
            if not isinstance(header.get(name), wanted):
                raise corrupt(path, "model", f"its header has no proper '{name}'")
        names = [*header["channels"], *header["classes"]]
        if not 1 <= len(header["channels"]) <= MAX_CHANNELS or not all(isinstance(name, str) for name in names):
            raise corrupt(path, "model", "its channels or classes are not lists of names")
        return cls(arrays=arrays, **{name: header[name] for name in _HEADER_TYPES})


def corrupt(path: Path, what: str, problem: str) -> BcidError:
    """The error for a file that is not what it should be."""
    return BcidError(f"The {what} {path} is corrupt or is no bcid {what}: {problem}. Restore a copy, or train again.")


def pack(header: dict[str, Any], arrays: dict[str, Array]) -> bytes:
    """The bytes of an `.npz` file."""
    buffer = io.BytesIO()
    text = json.dumps(header, allow_nan=False, default=lambda value: value.tolist())
    np.savez_compressed(buffer, header=np.array(text), **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def _no_constant(name: str) -> float:
    raise ValueError(f"its header holds {name}")


def unpack(path: Path, what: str, format_name: str, newest: int) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and the arrays of a file of this format, checked as far as the format goes."""
    check_file(path, what, MAX_MODEL_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_MODEL_BYTES:
                raise ValueError(f"it unpacks to more than the limit of {MAX_MODEL_BYTES:,} bytes")
            # Reading each member whole has its checksum verified.
            members = {name.removesuffix(".npy"): io.BytesIO(archive.read(name)) for name in archive.namelist()}
        arrays = {name: np.load(member, allow_pickle=False) for name, member in members.items()}
        if "header" not in arrays:
            raise ValueError("it has no header")
        header = json.loads(str(arrays.pop("header")), parse_constant=_no_constant)
        if header["format"] != format_name or not isinstance(header["version"], int):
            raise ValueError("its header names another format")
    except Exception as error:  # zipfile, zlib, numpy and json each have their own
        raise corrupt(path, what, reason(error)[:200]) from error
    if header["version"] > newest:
        raise BcidError(f"The {what} {path} has format version {header['version']}, from a newer bcid. Upgrade bcid.")
    for name, array in arrays.items():
        is_numeric = isinstance(array, np.ndarray) and array.dtype.kind in "fiub"
        if not is_numeric or not np.isfinite(array).all():
            raise corrupt(path, what, f"'{name}' holds values that are no finite numbers")
    return header, arrays
