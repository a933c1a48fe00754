"""Reads the pictures and sounds beside a file of boards, and nothing outside its folder."""

from pathlib import Path

from bcid.core.errors import BcidError, reason
from bcid.core.files import check_file

MAX_MEDIA_BYTES = 8 << 20


def read_beside(folder: Path, name: str) -> bytes:
    """Raises `BcidError` for a file that is missing, too large, or elsewhere, also by a link."""
    try:
        path = (folder / name.replace("\\", "/")).resolve()
        if not path.is_relative_to(folder.resolve()):
            raise BcidError(f"'{name[:60]}' lies outside the boards' folder. Copy it into {folder}.")
        check_file(path, "file", MAX_MEDIA_BYTES)
        return path.read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        raise BcidError(f"Cannot read '{name[:60]}': {reason(error)}.") from error
