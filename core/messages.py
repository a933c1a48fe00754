"""Every line that the daemon sends, as a type. docs/protocol.md says when each is sent.

`t` is always seconds of signal since the stream's first sample. Narrow a `Message` by its `type`, and the four sorts of
`state` by a key that only one of them has, such as `"decoder" in message`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NotRequired, TypedDict, final

from bcid.core.protocol import Grade, Movement, NoAnswer, OrthosisCommand, Phase, SourceCondition, Veto
from bcid.core.summary import Summary

Scalar = str | float | bool | None
Steering = Mapping[str, str | float]  # what a simulated person is to do: the parameters of the method `steer`


class ErrorDetail(TypedDict):
    """Why a request or a connection was refused."""

    code: str
    message: str


@final
class Hello(TypedDict):
    """The first line on every connection."""

    type: Literal["hello"]
    protocol: int
    version: str
    error: NotRequired[ErrorDetail]


@final
class Reply(TypedDict):
    """The answer to one request: a `result`, whose shape is in `results`, or an `error`."""

    type: Literal["reply"]
    id: Scalar
    result: NotRequired[Mapping[str, Any]]
    error: NotRequired[ErrorDetail]


@final
class Dropped(TypedDict):
    """So many messages were lost, as this client read too slowly."""

    type: Literal["dropped"]
    count: int


@final
class Output(TypedDict):
    """A decoder's value for one step of 40 ms."""

    type: Literal["output"]
    decoder: str
    t: float
    value: float
    veto: NotRequired[Veto]
    active: NotRequired[bool]  # the user is still doing what caused the last event
    detection: NotRequired[float]  # this and `side` come from an lrp decoder
    side: NotRequired[float]
    onset: NotRequired[float]  # of the flash, from a p300 decoder


@final
class Event(TypedDict):
    """Something that the user did, and that passed the interlock."""

    type: Literal["event"]
    decoder: str
    t: float
    label: str
    time: NotRequired[float]  # Unix time at which the daemon sent it; an event from a file has none


@final
class MarkerMessage(TypedDict):
    """A label in the stream. Without `by`, it came from the device."""

    type: Literal["marker"]
    source: str | None
    t: float
    label: str
    by: NotRequired[Literal["daemon", "client"]]
    time: NotRequired[float]  # Unix time; it comes with `by`


@final
class Samples(TypedDict):
    """One block. `t` is that of its last row."""

    type: Literal["samples"]
    source: str
    t: float
    data: Sequence[Sequence[float | None]]  # (samples, channels) in µV


class ChannelQuality(TypedDict):
    """One channel over one second."""

    status: Grade
    rms: float  # µV
    mains: float  # µV RMS
    drift: float  # µV a second


@final
class Quality(TypedDict):
    """Each channel of a source, by name."""

    type: Literal["quality"]
    source: str
    t: float
    channels: dict[str, ChannelQuality]


class SourceFacts(TypedDict):
    """What a `state` message and the status both say of a source. The optional part comes with its first stream."""

    state: SourceCondition
    message: str
    stream: NotRequired[int]  # counts the streams; `t` starts again with each
    rate: NotRequired[float]  # Hz
    channels: NotRequired[Sequence[str]]
    kinds: NotRequired[Sequence[str]]
    calibrated: NotRequired[bool]


@final
class SourceState(SourceFacts):
    """A source has changed, or has lost samples before `t`."""

    type: Literal["state"]
    source: str
    t: NotRequired[float]
    lost: NotRequired[int]


class DecoderFacts(TypedDict):
    """What a `state` message and the status both say of a decoder."""

    kind: str
    classes: list[str]
    armed: bool
    paused: bool
    answering: NotRequired[bool]  # it sends no events, as it answers a question or just has. Older daemons lack it.
    claimed_by: str | None  # the name of the client that holds it
    veto: Veto  # as it is for the client that is told: the holder of a claim does not see `claimed`
    message: str
    trouble: NotRequired[str]  # why it cannot work for anyone, and the remedy; empty if it can. Older daemons lack it.
    lent_by: NotRequired[str]  # the client whose claim it is, while `claimed_by` has it on loan or for a question


@final
class DecoderState(DecoderFacts):
    """A decoder has changed."""

    type: Literal["state"]
    decoder: str


class RecordingStatus(TypedDict):
    """`bcid record`. The optional part is there while it is active."""

    active: bool
    message: str  # what went wrong, if anything did
    path: NotRequired[str]
    paths: NotRequired[list[str]]
    seconds: NotRequired[float]


@final
class RecordingState(TypedDict):
    """A recording has begun or ended."""

    type: Literal["state"]
    recording: RecordingStatus


@final
class OrthosisState(TypedDict):
    """A person's command to every orthosis."""

    type: Literal["state"]
    orthosis: OrthosisCommand


class CalibrationResult(TypedDict):
    """What became of one decoder that a calibration trained."""

    decoder: str
    summary: Summary
    model: str
    loaded: bool
    text: str  # whether it is in use, and if not, why


class CueDetails(TypedDict, total=False):
    """The fields that only some cues have."""

    seconds: float  # that it is shown
    beep: bool
    keys: bool  # the person answers with the left or the right key
    left: int  # seconds until the last trial ends
    legend: str  # what the signs mean; the same all through a block
    held: Literal["ready", "paused"]  # nothing goes on until `calibrate.resume`
    watch: str  # the option that the person is to watch while it flashes
    steer: Steering
    recordings: list[str]  # this and the rest come with the last cue
    summary: Summary
    model: str
    loaded: bool
    results: list[CalibrationResult]  # one for each decoder; the three fields above repeat the first


@final
class CueMessage(CueDetails):
    """What to show during a calibration."""

    type: Literal["cue"]
    decoder: str
    kind: str
    t: float
    phase: Phase
    label: str
    text: str
    progress: float  # 0 to 1, over recording and training; it never falls


@final
class Heartbeat(TypedDict):
    """Proof that the processing loop is alive, with what keeps each decoder out of use. Artifacts do not."""

    type: Literal["heartbeat"]
    decoders: dict[str, Veto]
    emergency: bool


# The functional form, since `from` is a keyword.
_RoundTimes = TypedDict("_RoundTimes", {"from": float, "to": float})


@final
class Round(_RoundTimes):
    """One step of a question: whoever wants an option does `do[option]` from `from` to `to`."""

    type: Literal["round"]
    ask: int
    t: float
    source: str  # whose clock the times are on; it is that of the decoders' outputs
    decoders: list[str]
    question: str
    number: int  # of this round in its question, from 1
    do: dict[str, str]  # for each option, in the asker's order: `rest`, or a class of a decoder
    actions: list[str]  # all that the question uses, whether or not this round has them
    movements: dict[str, Movement]  # for each such class whose movement is known, whether or not this round has it
    belief: dict[str, float]  # adds up to 1
    progress: float  # from 0 to 1, at which the leading option is chosen
    attention: NotRequired[float]  # the e-value against a person who takes no notice. Older daemons lack it.
    confirming: bool  # a detection opened it, to be confirmed


@final
class FlashQuestion(TypedDict):
    """A question that is put by flashes: when it opens, and twice a second while it is open."""

    type: Literal["question"]
    ask: int
    t: float
    question: str
    options: list[str]
    decoders: list[str]
    notice: float  # the least seconds that the person needs to find their option
    belief: dict[str, float]
    progress: float
    attention: float
    confirming: bool
    watch: NotRequired[str]  # in a calibration, the option that the person is to watch


@final
class FlashMessage(TypedDict):
    """To the screen alone: light these options next, `interval` seconds after the flash before."""

    type: Literal["flash"]
    ask: int
    number: int  # of this flash in its question, from 1
    lit: list[str]
    interval: float


@final
class Flashed(TypedDict):
    """A flash that the screen has shown, by which a simulated person sees it."""

    type: Literal["flashed"]
    ask: int
    t: float  # its onset
    clock: float | None  # the same by CLOCK_MONOTONIC, if the screen gave that
    lit: list[str]
    options: list[str]
    confirming: bool
    watch: str | None
    places: dict[str, tuple[int, int]]  # each option's column and row, if the screen has told them


@final
class Answer(TypedDict):
    """The end of a question."""

    type: Literal["answer"]
    ask: int
    t: float
    question: str
    choice: str | None
    belief: dict[str, float]
    rounds: int  # that were judged
    seconds: float
    attention: NotRequired[float]  # as in a round
    paradigm: NotRequired[str]  # by which it was last put: `rounds` or `flashes`
    confirming: bool
    reason: NotRequired[NoAnswer]  # this and `message` come when there is no choice
    message: NotRequired[str]


State = SourceState | DecoderState | RecordingState | OrthosisState
Message = (
    Hello
    | Reply
    | Dropped
    | Output
    | Event
    | MarkerMessage
    | Samples
    | Quality
    | State
    | CueMessage
    | Round
    | FlashQuestion
    | FlashMessage
    | Flashed
    | Answer
    | Heartbeat
)
