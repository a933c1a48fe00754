"""Warns a program that waits for events of why none may come: a mistyped name, or a decoder that cannot act."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from bcid.clients.status.wording import describe_veto, event_labels
from bcid.core.errors import choices
from bcid.core.protocol import ARTIFACTS

if TYPE_CHECKING:  # making these types would slow the start of every command
    from bcid.core.messages import DecoderFacts, Message

_PASSING = (*ARTIFACTS, "settling")  # these end by themselves; if one lasts, the decoder's `trouble` says so


class Adviser:
    """Returns warnings for stderr, each only once. None is an error, since a decoder may be loaded or armed later."""

    def __init__(self, decoder: str | None, label: str | None = None) -> None:
        self._decoder, self._label = decoder, label
        self._obstacles: dict[str, str] = {}  # what was last said of each decoder

    def begin(self, decoders: Mapping[str, DecoderFacts]) -> list[str]:
        """Look at the decoders in the status of a daemon that has just been reached."""
        lines = [f"Warning: {mistake}"] if (mistake := self._mistake(decoders)) else []
        for name, facts in decoders.items():
            lines += self._news(name, facts)
        return lines

    def hear(self, message: Message) -> list[str]:
        """Follow the `state` messages."""
        if message["type"] == "state" and "decoder" in message:
            return self._news(message["decoder"], message)
        return []

    def _mistake(self, decoders: Mapping[str, DecoderFacts]) -> str:
        if self._decoder is not None and self._decoder not in decoders:
            return f"there is no decoder '{self._decoder}'. {choices(self._decoder, decoders)}"
        if not decoders:
            return "no decoder is loaded. Make one with `bcid calibrate switch`, or load one with `bcid load MODEL`."
        chosen = [facts for name, facts in decoders.items() if self._decoder in (None, name)]
        labels = dict.fromkeys(label for facts in chosen for label in event_labels(facts))
        if self._label is None or self._label in labels:
            return ""
        if self._decoder is None:
            return f"no decoder sends '{self._label}', so only a marker ends this wait. {choices(self._label, labels)}"
        return f"'{self._decoder}' never sends '{self._label}'. {choices(self._label, labels)}"

    def _news(self, name: str, facts: DecoderFacts) -> list[str]:
        if self._decoder not in (None, name) or self._label not in (None, *event_labels(facts)):
            return []
        veto = facts["veto"]
        if (veto, self._label) == ("paused", "resume"):
            veto = ""
        elif veto in _PASSING and not facts.get("trouble"):
            return []
        before, self._obstacles[name] = (
            self._obstacles.get(name, ""),
            veto and ("trouble" if veto in _PASSING else veto),
        )
        if self._obstacles[name] == before:
            return []
        if not veto:
            return [f"'{name}' can send events now."]
        words = f"{veto}: {facts['message']}" if veto == "claimed" else describe_veto(facts)
        return [f"Warning: no events can come from '{name}' now. {words}"]
