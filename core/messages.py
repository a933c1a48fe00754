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

TWO_CLASS_KINDS = ("erd", "lrp")  # their output is signed, and their events carry a class
ORTHOSIS_COMMANDS = ("arm", "disarm", "stop", "clear")
LATCHED = "The emergency stop is latched. When it is safe, clear it with: bcid orthosis clear"

CALIBRATIONS = {
    "switch": "A switch, pressed by imagining a movement (10 min)",
    "retune": "Set the switch's threshold for today (1 min)",
    "erd": "Left and right hand imagery (5 min)",
    "quick": "Left and right without any trials (1 min)",
    "arousal": "Drowsiness, from a monotonous two-key task (26 min)",
    "lrp": "Readiness potential, from self-paced key presses (11 min)",
    "errp": "Error potential, for undo (12 min)",
}
FINAL_PHASES = ("done", "failed", "stopped")  # of a calibration's cues
