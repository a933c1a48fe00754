"""Reads Open Board Format: one board (`.obf`), or a zip of several (`.obz`).

Nothing in a board is ever fetched, run or unpacked to the disk. What is not supported costs only its own button.
"""

import base64
import json
import re
import zipfile
import zlib
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes

from bcid.clients.boards.local_files import MAX_MEDIA_BYTES, read_beside
from bcid.clients.boards.model import MAX_PHRASE_CHARS, RESERVED, Boards, Button, PhraseBoard, tidy
from bcid.clients.talk.devices import Look
from bcid.core.errors import BcidError, reason
from bcid.core.files import check_file, decode_text
from bcid.core.pictures import picture_type

MAX_BYTES, MAX_ENTRIES, MAX_DEPTH, MAX_SIDE = 200 << 20, 20_000, 32, 40  # the last: rows, or columns, of a grid
MAX_SAID_CHARS = 1000
_ACTIONS = (":space", ":home", ":speak", ":clear", ":backspace")
_COLOUR = re.compile(r"rgba?\(\s*(\d{1,3})\s*,\s*(\d{1,3})\s*,\s*(\d{1,3})")
_Json = dict[str, Any]


def read_open_boards(path: Path) -> Boards:
    """Raises `BcidError` if not even the first board can be read, or a limit is passed."""
    check_file(path, "file of boards", MAX_BYTES)
    try:
        if not zipfile.is_zipfile(path):
            return _OpenBoards(
                lambda name: path.read_bytes() if name == path.name else read_beside(path.parent, name), {}
            ).read(path.name)
        with zipfile.ZipFile(path) as archive:
            return _read_zip(archive)
    except (BcidError, OSError, zipfile.BadZipFile) as error:
        raise BcidError(f"Cannot use the boards in {path}: {reason(error).rstrip('.')}.") from error


def _read_zip(archive: zipfile.ZipFile) -> Boards:
    entries = archive.infolist()
    if len(entries) > MAX_ENTRIES or sum(entry.file_size for entry in entries) > MAX_BYTES:
        raise BcidError(f"it is over the limit of {MAX_ENTRIES:,} files and {MAX_BYTES >> 20} MB. Export fewer boards")
    by_name = {entry.filename.replace("\\", "/").casefold(): entry for entry in entries}
    manifest_name = min((name for name in by_name if name.endswith("manifest.json")), key=len, default="")
    prefix = manifest_name.removesuffix("manifest.json")  # it may have been zipped together with its folder

    def read(name: str) -> bytes:
        entry = by_name.get(prefix + name.replace("\\", "/").removeprefix("./").lstrip("/").casefold())
        if entry is None or entry.file_size > 4 * MAX_MEDIA_BYTES:
            raise BcidError(f"'{name[:60]}' is missing or too large")
        try:
            return archive.read(entry)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
            raise BcidError(f"'{name[:60]}' is damaged or has a password") from error

    manifest = _object_in(read("manifest.json")) if manifest_name else {}
    root = manifest.get("root") or next((name for name in by_name if name.endswith(".obf")), "")
    return _OpenBoards(read, _as_object(manifest.get("paths"))).read(str(root).removeprefix(prefix))


def _object_in(content: bytes) -> _Json:
    try:
        found = json.loads(decode_text(content))
    except (ValueError, RecursionError) as error:
        raise BcidError("a part is not the JSON of Open Board Format. Export it again") from error
    return _as_object(found)


def _as_object(value: object) -> _Json:
    return value if isinstance(value, dict) else {}


def _as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def _text(value: object) -> str:
    return tidy(str(value)[:MAX_SAID_CHARS]) if isinstance(value, str | int | float) else ""


def _by_id(entries: object) -> dict[str, _Json]:
    """Ids are often numbers, against the specification."""
    return {str(entry.get("id")): entry for entry in _as_list(entries) if isinstance(entry, dict)}


class _OpenBoards:
    """`read_file` gives a file of the set by its path, and `paths` is the manifest's."""

    def __init__(self, read_file: Callable[[str], bytes], paths: _Json) -> None:
        self._read_file, self._paths = read_file, paths
        self._files: dict[str, bytes] = {}
        self._sources: dict[str, _Json] = {}  # each board that has been linked to, by its path
        self._waiting: deque[tuple[str, int]] = deque()
        self._unsupported: dict[str, list[str]] = {}  # for each kind, the buttons that it has touched

    def read(self, root: str) -> Boards:
        self._reach(root, 0)
        boards = {}
        while self._waiting:
            path, depth = self._waiting.popleft()
            boards[path] = self._board(self._sources[path], depth)
        warnings = [
            f"In the boards, {kind}: '{labels[0]}'" + (f" and {len(labels) - 1} more." if labels[1:] else ".")
            for kind, labels in self._unsupported.items()
        ]
        if not boards[root].buttons:
            raise BcidError("its first board has no button that can be used")
        return Boards(boards, warnings)

    def _reach(self, path: str, depth: int) -> None:
        if path not in self._sources:
            if depth > MAX_DEPTH or len(self._sources) >= MAX_ENTRIES:
                raise BcidError(f"it is over the limit of {MAX_DEPTH} boards deep")
            self._sources[path] = _object_in(self._read_file(path))
            self._waiting.append((path, depth))

    def _note(self, kind: str, label: str) -> None:
        self._unsupported.setdefault(kind, []).append(label)

    def _board(self, source: _Json, depth: int) -> PhraseBoard:
        entries, board = _by_id(source.get("buttons")), PhraseBoard(_text(source.get("name"))[:MAX_PHRASE_CHARS])
        order = [_as_list(row) for row in _as_list(_as_object(source.get("grid")).get("order"))]
        if len(order) > MAX_SIDE or any(len(row) > MAX_SIDE for row in order) or len(entries) > MAX_SIDE**2:
            raise BcidError(f"a board is over the limit of {MAX_SIDE} by {MAX_SIDE} buttons")
        media = {kind: _by_id(source.get(kind)) for kind in ("images", "sounds")}
        names: dict[str, str] = {}
        placed = [str(each) for row in order for each in row if str(each) in entries]
        for key in dict.fromkeys(placed or entries):
            if button := self._button(entries[key], media, {*RESERVED, *names.values()}, depth):
                names[key] = button.name
                board.buttons.append(button)
        if placed:
            width = max(map(len, order))
            board.grid = [[names.pop(str(each), "") for each in row] + [""] * (width - len(row)) for row in order]
        return board

    def _button(self, entry: _Json, media: dict[str, dict[str, _Json]], taken: set[str], depth: int) -> Button | None:
        label, spoken = _text(entry.get("label")), _text(entry.get("vocalization"))
        actions = tuple(
            str(each)[:MAX_SAID_CHARS] for each in _as_list(entry.get("actions")) or [entry.get("action")] if each
        )
        if entry.get("hidden") is True:
            return None
        if unknown := [each for each in actions if each not in _ACTIONS and not each.startswith("+")]:
            self._note(f"a button with the action {_text(unknown[0])[:30]} is left out", label)
            return None
        try:
            link = self._link(_as_object(entry.get("load_board")), depth)
        except BcidError:
            self._note(f"a link to a board that is not in the file, or is over {MAX_DEPTH} deep, is left out", label)
            return None
        if entry.get("url"):
            self._note("a link to the web is left out", label)
            return None
        picture, sound = (
            self._medium(kind, media, entry.get(f"{kind[:-1]}_id"), label) for kind in ("images", "sounds")
        )
        says = spoken or ("" if link or actions else label)
        if not (says or link or actions or sound):
            return None
        look = Look(label or ("" if picture else spoken), "", picture, _colour(entry.get("background_color")))
        return Button(_free_name(label or spoken or "?", taken), look, says, sound, actions, link)

    def _link(self, target: _Json, depth: int) -> str | None:
        if not target:
            return None
        path = target.get("path") or _as_object(self._paths.get("boards")).get(str(target.get("id")))
        if not isinstance(path, str):
            raise BcidError("it is elsewhere")
        self._reach(path, depth + 1)
        return path

    def _medium(self, kind: str, media: dict[str, dict[str, _Json]], key: object, label: str) -> bytes:
        """A picture or a sound; empty if it is not in the file."""
        if key is None or key == "":
            return b""
        entry, content = media[kind].get(str(key), {}), b""
        path = entry.get("path") or _as_object(self._paths.get(kind)).get(str(key))
        try:
            if isinstance(data := entry.get("data"), str) and data.startswith("data:"):
                head, _, body = data.partition(",")
                content = base64.b64decode(body) if head.endswith(";base64") else unquote_to_bytes(body)
            elif isinstance(path, str):
                content = self._files[path] = self._files.get(path) or self._read_file(path)
        except (BcidError, ValueError):
            content = b""
        if content and len(content) <= MAX_MEDIA_BYTES and (kind == "sounds" or picture_type(content)):
            return content
        self._note(f"{'a picture' if kind == 'images' else 'a sound'} that is not in the file is left out", label)
        return b""


def _colour(value: object) -> str:
    match = _COLOUR.match(str(value).strip().lower())
    if match:
        return "#" + "".join(f"{min(int(part), 255):02x}" for part in match.groups())
    return str(value) if re.fullmatch(r"#[0-9a-fA-F]{6}", str(value)) else ""


def _free_name(label: str, taken: set[str]) -> str:
    name, number = label[:MAX_PHRASE_CHARS].strip(), 1
    while name in taken:
        number += 1
        name = f"{label[:MAX_PHRASE_CHARS].strip()} ({number})"
    return name
