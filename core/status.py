"""The result of the method `status`, as a type."""

from typing import Literal, NotRequired, TypedDict

from bcid.core.messages import (
    ChannelQuality,
    CueMessage,
    DecoderFacts,
    FlashQuestion,
    RecordingStatus,
    Round,
    Scalar,
    SourceFacts,
)
from bcid.core.protocol import Grade, InterlockState


class ChannelProblem(TypedDict):
    """The channels that share one grade."""

    status: Grade
    channels: list[str]
    cure: str


class SourceStatus(SourceFacts):
    """One source."""

    url: str
    simulated: bool
    t: float
    lost: int  # samples
    delay: float | None  # seconds
    measured_rate: float | None  # Hz
    warning: str
    quality: dict[str, ChannelQuality]
    problems: list[ChannelProblem]


class LastEvent(TypedDict):
    """A decoder's newest event."""

    t: float
    label: str


class DecoderStatus(DecoderFacts):
    """One decoder."""

    model: str
    check_due: NotRequired[bool]  # the cap has been off. Older daemons lack this and the next.
    set_aside: NotRequired[bool]  # it gave the wrong answer to a known question
    method: str
    paradigm: NotRequired[str | None]  # by which it answers questions, such as `rounds`. Older daemons lack it.
    signal: str  # brain, muscle or eye
    channels: NotRequired[list[str]]  # those that its model reads. Older daemons lack it.
    verdict: str
    source: str | None
    settings: dict[str, float]
    unsaved: NotRequired[list[str]]  # the settings that the next start would not have. Older daemons lack it.
    bounds: dict[str, tuple[float, float, str]]  # each setting's lowest and highest value, and its meaning
    value: float | None
    events: int
    last_event: LastEvent | None


class ClientStatus(TypedDict):
    """One connection."""

    id: int
    name: str
    topics: list[str]
    dropped: int
    report: dict[str, Scalar]  # whatever the client says of itself


CallDelivery = Literal["sending", "sent", "failed", "no-route"]


class CallStatus(TypedDict):
    """A call for help that nobody has acknowledged."""

    id: str
    since: float  # Unix time
    by: str  # the client that raised it
    delivery: CallDelivery  # `sent` once any route has taken it
    message: str  # what has gone wrong on any route


class HelpTest(TypedDict):
    """The latest test of the routes."""

    routes: list[tuple[str, str | None]]  # each name, with None while it is tried, and then its problem or ""
    acknowledged: bool  # its button has been tapped


class HelpStatus(TypedDict):
    """Whether the user can call, and whom that would reach."""

    routes: list[str]
    talk: Literal["never", "expected", "closed"]
    talk_config: str | None
    problem: str  # why the user cannot call now
    fault: str  # the problem that the routes have told of, until it is mended
    acknowledged: str  # the id of the last call that has ended
    test: HelpTest | None


class Status(TypedDict):
    """The whole daemon."""

    version: str
    pid: int
    uptime: float
    config: str | None
    data: str
    notes: list[str]
    unheard: NotRequired[str]  # why no press of a switch would do anything, and the remedy. Older daemons lack it.
    emergency: bool
    interlock: InterlockState
    sources: dict[str, SourceStatus]
    decoders: dict[str, DecoderStatus]
    recording: RecordingStatus
    calibration: CueMessage | None  # the latest cue
    question: Round | None  # the latest round of the question that is open
    flashes: NotRequired[FlashQuestion | None]  # the open question, if it is put by flashes
    screen: NotRequired[int | None]  # the id of the client that shows flashes
    clients: list[ClientStatus]
    call: NotRequired[CallStatus | None]  # Older daemons lack these two.
    help: NotRequired[HelpStatus]
