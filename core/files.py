"""Reading text as people save it, and writing files so that a crash leaves the old one whole."""

import codecs
import contextlib
import os
import tempfile
import threading
from pathlib import Path
from typing import TextIO

from bcid.core.code_pages import in_code_page, is_unicode
from bcid.core.errors import BcidError, reason

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """A codec error handler: reads just the invalid UTF-8 bytes as Windows-1252, so they do not garble the rest."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("bcid-windows", _as_windows)


def _encoding(raw: bytes) -> tuple[str, str]:
    """The codec and the error handler for text that starts with these bytes."""
    encoding = next((name for bom, name in _BOMS if raw.startswith(bom)), None)
    head = raw[:200]
    if encoding is None and len(head) > 3 and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    return (encoding, "replace") if encoding else ("utf-8-sig", "bcid-windows")


def open_text(path: Path) -> TextIO:
    """Open a text file to be read piece by piece. Its encoding is found as in `decode_text`."""
    with path.open("rb") as file:
        encoding, errors = _encoding(file.read(200))
    return path.open(encoding=encoding, errors=errors)


def decode_text(raw: bytes) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or the Western Windows code page."""
    text = raw.decode(*_encoding(raw))
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def check_file(path: Path, what: str, most_bytes: int | None = None) -> int:
    """The size of a readable regular file, or an error that says what is wrong with it."""
    try:
        if not path.is_file():
            problem = "is not a regular file" if path.exists() else "does not exist"
            raise BcidError(f"The {what} {path} {problem}. Check the path.")
        size = path.stat().st_size
        path.open("rb").close()
    except (OSError, ValueError) as error:
        raise BcidError(f"Cannot read the {what} {path}: {reason(error)}. Check its path and permissions.") from error
    if most_bytes is not None and size > most_bytes:
        raise BcidError(f"The {what} {path} has {size:,} bytes, over the limit of {most_bytes:,}. Use a smaller file.")
    return size


def read_text(path: Path, what: str, most_bytes: int, *, language: str = "") -> str:
    """The text of a user's file, whatever its encoding and line ends.

    With a `language`, a file that is not Unicode is read by that language's code page, or else refused.
    """
    check_file(path, what, most_bytes)
    raw = path.read_bytes()
    if language and not is_unicode(raw):
        if (text := in_code_page(raw, language)) is None:
            raise BcidError(
                f"The {what} {path} is in another language's code page. Save it again as UTF-8, or set that "
                "language under [talk] in the config."
            )
        raw = text.encode()
    return decode_text(raw)


def write_atomically(path: Path, content: bytes, *, sync: bool = True) -> None:
    """Replace `path` in one step, making its folder if needed. A link is written through, not replaced.

    Without `sync` it does not wait for the disk, so the file outlives a crash but perhaps not a power cut.
    """
    temporary = None
    try:
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise BcidError(f"Cannot write {path}: it is not a regular file. Choose another name.")
        target.parent.mkdir(parents=True, exist_ok=True)
        handle, temporary = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name[:100]}.", suffix=".part")
        with os.fdopen(handle, "wb") as file:
            file.write(content)
            file.flush()
            if sync:
                os.fsync(handle)
        os.replace(temporary, target)
        if sync:
            sync_to_disk(target.parent)
    except OSError as error:
        if temporary:
            Path(temporary).unlink(missing_ok=True)
        raise BcidError(f"Cannot write {path}: {reason(error)}. Free some space or choose another folder.") from error


def store_small_file(path: Path, content: bytes) -> None:
    """Write a file of JSON state at once, which outlives a crash, and leave the wait for the disk to a thread.

    On a full disk or in a read-only folder no new file can be made. The old one is then overwritten in place, padded
    with spaces, since that needs no room.
    """
    try:
        write_atomically(path, content, sync=False)
    except BcidError as error:
        try:
            if not path.is_file():
                raise
            with path.open("r+b") as file:
                file.write(content.ljust(path.stat().st_size))
        except OSError:
            raise error from None
    threading.Thread(target=sync_to_disk, args=(path, path.parent), name="state sync", daemon=True).start()


def sync_to_disk(*paths: Path) -> None:
    """Wait until these files or folders would outlive a power cut, where the file system can tell."""
    for path in paths:
        with contextlib.suppress(OSError):
            handle = os.open(path, os.O_RDONLY)
            try:
                os.fsync(handle)
            finally:
                os.close(handle)


def unused_path(path: Path, *siblings: str) -> Path:
    """`path`, or `name-2`, `name-3`, ... if it or a sibling with one of these suffixes exists."""
    candidate, number = path, 1
    while any(os.path.lexists(candidate.with_suffix(suffix)) for suffix in (path.suffix, *siblings)):
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate
