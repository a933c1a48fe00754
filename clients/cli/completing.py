"""What the shell offers for an argument. Without a daemon, names that only it knows are left out."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import click

from bcid.clients.client import Client
from bcid.clients.status.wording import event_labels
from bcid.core.errors import BcidError

if TYPE_CHECKING:  # making these types would slow the start of every command
    from bcid.core.status import DecoderStatus

Completer = Callable[[click.Context, click.Parameter, str], list[str]]


def complete_from(words: Iterable[str]) -> Completer:
    """Offers these words, for an argument that takes others too."""
    return lambda ctx, param, begun: _starting(begun, words)


def complete_decoder(ctx: click.Context, param: click.Parameter, begun: str) -> list[str]:
    """The running daemon's decoders or, once one is named, its settings."""
    decoders = _decoders(ctx)
    if param.name != "name":
        return _starting(begun, decoders)
    chosen = decoders.get(ctx.params.get("decoder", ""))
    return _starting(begun, chosen["settings"] if chosen else [])


def complete_label(ctx: click.Context, param: click.Parameter, begun: str) -> list[str]:
    """The labels of the events that the running daemon's decoders send, or the one that is named."""
    chosen = [each for name, each in _decoders(ctx).items() if ctx.params.get("decoder") in (None, name)]
    return _starting(begun, (label for each in chosen for label in event_labels(each)))


def _decoders(ctx: click.Context) -> dict[str, DecoderStatus]:
    try:
        with Client(ctx.params.get("socket") or ctx.find_root().params.get("socket"), timeout=1) as client:
            return client.status()["decoders"]
    except BcidError:
        return {}


def _starting(begun: str, words: Iterable[str]) -> list[str]:
    return [word for word in dict.fromkeys(words) if word.startswith(begun)]
