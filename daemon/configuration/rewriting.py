"""Puts a source into the user's config, leaving the rest of their text as it is."""

from pathlib import Path

import tomlkit
from tomlkit.exceptions import TOMLKitError

from bcid.core.errors import BcidError
from bcid.core.files import read_text, unused_path, write_atomically
from bcid.core.limits import MAX_CONFIG_BYTES
from bcid.daemon.configuration.config import MAIN_SOURCE, config_text, load_config


def write_source(path: Path, url: str, *, replace: bool) -> Path | None:
    """Make `url` the config's first source. Returns the copy of the old file, if a source was replaced in it."""
    if not path.exists():
        write_atomically(path, config_text({MAIN_SOURCE: url}).encode())
        return None
    text, sources = read_text(path, "config", MAX_CONFIG_BYTES), load_config(path).sources
    if not sources:
        write_atomically(path, f"{text}\n{config_text({MAIN_SOURCE: url})}".encode())
        return None
    if not replace:
        raise BcidError(f"{path} names sources already. Choose another with: bcid setup")
    name = next(iter(sources))
    if sources[name] == url:
        return None
    try:
        changed = _with_url(text, name, url)
    except TOMLKitError as error:
        raise BcidError(f"Cannot change {path}: {error}. Set its url to {url}, then run: bcid reload") from error
    backup = unused_path(path.with_name(f"{path.name}.bak"))
    write_atomically(backup, path.read_bytes())
    write_atomically(path, changed.encode())
    return backup


def _with_url(text: str, name: str, url: str) -> str:
    """Keys are found in any case, and a no-break space is a space, as when the config is read."""
    document = tomlkit.parse(text.replace("\xa0", " "))
    sources = next(value for key, value in document.items() if key.lower() == "sources" and name in value)
    table = sources[name]
    table[next(key for key in table if key.lower() == "url")] = url
    return tomlkit.dumps(document)
