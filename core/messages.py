"""The socket protocol's vocabulary. docs/protocol.md describes each message."""

from typing import Any

Message = dict[str, Any]

PROTOCOL = 1
TOPICS = ("output", "event", "marker", "samples", "quality", "state", "cue", "heartbeat")
DROPPABLE = frozenset({"output", "samples", "quality", "heartbeat"})  # a newer one makes up for a lost one

STEP_SECONDS = 0.04  # between two outputs of a decoder
HEARTBEAT_SECONDS = 0.1
COMMAND_MARKER = "command"  # an error potential is looked for after this marker

# Vetoes that pass by themselves while the signal stays sound. Any other veto means that the decoder is out of use.
ARTIFACTS = ("blink", "muscle", "knock")
