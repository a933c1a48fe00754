"""The socket protocol's vocabulary. `messages`, `status` and `results` give the shape of what is sent."""

from typing import Literal, get_args

PROTOCOL = 1
TOPICS = (
    "output",
    "event",
    "marker",
    "samples",
    "quality",
    "state",
    "cue",
    "round",
    "question",
    "flashed",
    "answer",
    "heartbeat",
)
DROPPABLE = frozenset({"output", "samples", "quality", "heartbeat"})  # a newer one makes up for a lost one

STEP_SECONDS = 0.04  # between two outputs of a decoder
HEARTBEAT_SECONDS = 0.1
CALL_MARKER, ACKNOWLEDGE_MARKER = "call", "acknowledge"  # a call for help is raised, and is ended
RESTS = ("paused", "drowsy")  # vetoes that the user ends by themselves
COMMAND_MARKER = "command"  # an error potential is looked for after this marker

# Why a decoder sends no events. An artifact passes by itself while the signal stays usable; any other veto means that
# the decoder is out of use. The empty text is no veto.
Artifact = Literal["blink", "muscle", "knock"]
ChannelFault = Literal["flat", "railed", "non-finite"]
InterlockVeto = Literal["disarmed", "calibrating", "drowsy", "unguarded", "claimed", "reserved", "paused"]
StreamVeto = Literal["no-signal", "stale", "settling", "mismatch", "failed", "unloaded"]
Veto = Literal["", Artifact, ChannelFault, InterlockVeto, StreamVeto]
INTERLOCK_VETOES: tuple[InterlockVeto, ...] = get_args(InterlockVeto)
ARTIFACTS: tuple[Artifact, ...] = get_args(Artifact)
NO_TROUBLE: tuple[Veto, ...] = ("", *ARTIFACTS, "claimed", "calibrating")  # vetoes that leave nothing to mend

# The interlock in one word, for a display's header. `empty` means that no decoder is loaded.
InterlockState = Literal["stopped", InterlockVeto, "partly-armed", "armed", "empty"]
SourceCondition = Literal["connecting", "streaming", "stalled", "disconnected"]
Grade = Literal["ok", ChannelFault, "mains", "drift", "noisy"]  # of one channel's quality

# Why a question ended without a choice. `superseded`: a client's question took the place of a confirmation.
NoAnswer = Literal[
    "timeout", "no-response", "cancelled", "asker-gone", "superseded", "stopped", "changed", "no-screen", Veto
]
REST = "rest"  # what an option's supporter does in a round in which they do not act
# What a person does for a class of a decoder. `hands` is either hand, as they please.
Movement = Literal["feet", "left", "right", "hands", "clench", "blink"]
MOVEMENTS: tuple[Movement, ...] = get_args(Movement)

ANSWERING_KINDS = ("switch", "erd")  # these answer questions in rounds
TWO_CLASS_KINDS = ("erd", "lrp")  # their output is signed, and their events carry a class
OrthosisCommand = Literal["arm", "disarm", "stop", "clear"]
ORTHOSIS_COMMANDS: tuple[OrthosisCommand, ...] = get_args(OrthosisCommand)
LATCHED = "The emergency stop is latched. When it is safe, clear it with: bcid orthosis clear"

CALIBRATIONS = {
    "switch": "A switch, pressed by imagining a movement (10 min)",
    "p300": "Choosing by flashes, for somebody who can look at the screen (2 min)",
    "retune": "Set the switch's threshold for today (1 min)",
    "erd": "Left and right hand imagery (7 min)",
    "quick": "Left and right without any trials (1 min)",
    "arousal": "Drowsiness, from a monotonous two-key task (26 min)",
    "lrp": "Readiness potential, from self-paced key presses (11 min)",
    "errp": "Error potential, for undo (12 min)",
}
NO_SCREEN = "No screen shows the flashes. Open one with: bcid talk --page"
FinalPhase = Literal["done", "failed", "stopped"]
Phase = Literal["check", "trial", "idle", "break", "training", FinalPhase]  # of a calibration's cues
FINAL_PHASES: tuple[FinalPhase, ...] = get_args(FinalPhase)


def why_set_aside(name: str, kind: str) -> str:
    """The likely cause of a wrong known answer, and the remedy."""
    cause = "The left and right leads are" if kind == "erd" else "Two leads are"
    return (
        f"The decoder '{name}' gave the wrong answer to a known question, and is set aside. {cause} probably swapped, "
        "or the cap sits askew. Mend that, and run: bcid check"
    )
