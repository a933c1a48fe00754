"""The results of the daemon's methods, as types. That of `status` has a module of its own."""

from typing import NotRequired, TypedDict

from bcid.core.status import CallStatus, HelpStatus


class Marked(TypedDict):
    """The result of `mark`."""

    t: float


class Changed(TypedDict):
    """The result of `set`."""

    value: float


class Saved(TypedDict):
    """The result of `save`."""

    path: str
    overridden: list[str]  # the settings that the config will override at the next start


class Affected(TypedDict):
    """The result of `arm`, `disarm`, `pause`, `resume`, `claim` and `release`."""

    decoders: list[str]


class Loaded(TypedDict):
    """The result of `load`."""

    decoder: str
    path: str
    warning: str


class Restored(TypedDict):
    """The result of `restore`."""

    path: str
    verdict: str


class EarlierModel(TypedDict):
    """A model that was once in use."""

    number: int  # 1 is the one that was replaced last
    path: str
    until: str  # the local date and time at which it was replaced
    verdict: str


class ModelHistory(TypedDict):
    """The result of `history`."""

    models: list[EarlierModel]


class ModelPaths(TypedDict):
    """The result of `models`."""

    models: list[str]


class Recorded(TypedDict):
    """The result of `record.stop`."""

    path: str
    paths: list[str]
    seconds: float


class CalibrationStarted(TypedDict):
    """The result of `calibrate.start`."""

    decoder: str


class Asked(TypedDict):
    """The result of `ask` and `ask.cancel`."""

    ask: int


class OrthosesTold(TypedDict):
    """The result of `orthosis`."""

    orthoses: int
    latch_problem: NotRequired[str]  # why a stop could not be latched


class Reloaded(TypedDict):
    """The result of `reload`."""

    kept: list[str]  # the decoders that stay on a model that was loaded by hand


class ShutDown(TypedDict):
    """The result of `shutdown`."""

    pid: int
    recordings: list[str]  # that were finished
    calibration: str  # what became of one that was under way
    units: list[str]  # that systemd stops
    warnings: list[str]


class SourceChosen(TypedDict):
    """The result of `source`."""

    config: str | None
    backup: str | None  # the config as it was, if a source was replaced in it


class HelpState(TypedDict):
    """The two parts of the status that concern the call for help."""

    call: CallStatus | None
    help: HelpStatus


class Acknowledged(TypedDict):
    """The id of the call that has been ended; None if there was none."""

    call: str | None


class ScreenOffered(TypedDict):
    """The result of `screen`."""

    active: bool  # whether the caller is the one screen that gets the flashes now
