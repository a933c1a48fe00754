"""The results of the daemon's methods, as types. That of `status` has a module of its own."""

from typing import TypedDict


class Marked(TypedDict):
    """Of `mark`."""

    t: float


class Changed(TypedDict):
    """Of `set`."""

    value: float


class Saved(TypedDict):
    """Of `save`."""

    path: str
    overridden: list[str]  # the settings that the config will override at the next start


class Affected(TypedDict):
    """Of `arm`, `disarm`, `pause`, `resume`, `claim` and `release`."""

    decoders: list[str]


class Loaded(TypedDict):
    """Of `load`."""

    decoder: str
    path: str
    warning: str


class Restored(TypedDict):
    """Of `restore`."""

    path: str
    verdict: str


class EarlierModel(TypedDict):
    """A model that was once in use."""

    number: int  # 1 is the one that was replaced last
    path: str
    until: str  # the local date and time at which it was replaced
    verdict: str


class ModelHistory(TypedDict):
    """Of `history`."""

    models: list[EarlierModel]


class ModelPaths(TypedDict):
    """Of `models`."""

    models: list[str]


class Recorded(TypedDict):
    """Of `record.stop`."""

    path: str
    paths: list[str]
    seconds: float


class CalibrationStarted(TypedDict):
    """Of `calibrate.start`."""

    decoder: str


class Asked(TypedDict):
    """Of `ask` and `ask.cancel`."""

    ask: int


class OrthosesTold(TypedDict):
    """Of `orthosis`."""

    orthoses: int


class Reloaded(TypedDict):
    """Of `reload`."""

    kept: list[str]  # the decoders that stay on a model that was loaded by hand


class ShutDown(TypedDict):
    """Of `shutdown`."""

    pid: int
    recordings: list[str]  # that were finished
    calibration: str  # what became of one that was under way
    units: list[str]  # that systemd stops
    warnings: list[str]


class SourceChosen(TypedDict):
    """Of `source`."""

    config: str | None
    backup: str | None  # the config as it was, if a source was replaced in it
