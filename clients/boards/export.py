"""Writes boards as an `.obz` of Open Board Format, which other programs for communication read."""

import hashlib
import io
import json
import mimetypes
import zipfile
from pathlib import Path
from typing import Any

from bcid.clients.asking.layout import rows_of
from bcid.clients.boards.model import Boards, Button
from bcid.core.errors import UsageError
from bcid.core.files import write_atomically
from bcid.core.language import language
from bcid.core.pictures import picture_type

_FORMAT = "open-board-0.1"
_SOUND_TYPES = {b"RIFF": "audio/x-wav", b"OggS": "audio/ogg"}  # by their starts; else MP3


def export_obz(boards: Boards, path: Path) -> None:
    """Raises `BcidError` if the file is there already, or cannot be written."""
    if path.suffix.lower() != ".obz" or path.exists():
        raise UsageError(f"Cannot export to {path}. Name a new file that ends in .obz.")
    ids = {key: str(number) for number, key in enumerate(boards.boards, 1)}
    paths: dict[str, dict[str, str]] = {
        "boards": {each: f"boards/{each}.obf" for each in ids.values()},
        "images": {},
        "sounds": {},
    }
    files: dict[str, bytes] = {}

    def store(kind: str, content: bytes, media_type: str) -> dict[str, str]:
        name = hashlib.sha256(content).hexdigest()[:16]
        paths[kind][name] = f"{kind}/{name}{mimetypes.guess_extension(media_type) or ''}"
        files[paths[kind][name]] = content
        return {"id": name, "path": paths[kind][name], "content_type": media_type}

    for key, board in boards.boards.items():
        numbers = {button.name: str(number) for number, button in enumerate(board.buttons, 1)}
        entries, images, sounds = [], {}, {}
        for button in board.buttons:
            entries.append(entry := _entry(button, numbers[button.name], ids))
            if picture := button.look.picture:
                image = store("images", picture, picture_type(picture))
                entry["image_id"], images[image["id"]] = image["id"], image
            if button.sound:
                sound = store("sounds", button.sound, _SOUND_TYPES.get(button.sound[:4], "audio/mpeg"))
                entry["sound_id"], sounds[sound["id"]] = sound["id"], sound
        rows = board.grid or (rows_of("", list(numbers)) if numbers else [[""]])
        grid = {
            "rows": len(rows),
            "columns": len(rows[0]),
            "order": [[numbers.get(name) for name in row] for row in rows],
        }
        about = {"format": _FORMAT, "id": ids[key], "locale": language(), "name": board.title}
        content = {
            **about,
            "buttons": entries,
            "grid": grid,
            "images": [*images.values()],
            "sounds": [*sounds.values()],
        }
        files[paths["boards"][ids[key]]] = json.dumps(content, ensure_ascii=False, indent=1).encode()
    manifest = {"format": _FORMAT, "root": paths["boards"][ids[boards.home]], "paths": paths}
    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, stored in {"manifest.json": json.dumps(manifest, indent=1).encode(), **files}.items():
            archive.writestr(name, stored)
    write_atomically(path, zipped.getvalue())


def _entry(button: Button, number: str, ids: dict[str, str]) -> dict[str, Any]:
    look = button.look
    entry: dict[str, Any] = {"id": number, "label": f"{look.emoji} {look.label}".strip()}
    if button.says and (button.says != entry["label"] or button.link or button.actions):
        entry["vocalization"] = button.says
    if look.colour:
        entry["background_color"] = "rgb({}, {}, {})".format(*bytes.fromhex(look.colour[1:]))
    if button.actions:
        entry |= {"action": button.actions[0], "actions": list(button.actions)}
    if button.link is not None:
        entry["load_board"] = {"id": ids[button.link], "path": f"boards/{ids[button.link]}.obf"}
    return entry
