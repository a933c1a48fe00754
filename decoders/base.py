"""What every decoder provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

from bcid.core.errors import UsageError, choices
from bcid.core.protocol import ARTIFACTS
from bcid.core.stream import Array
from bcid.core.url import parse_number
from bcid.decoders.model import Model

FILTER_SETTLING = 0.3  # seconds that a primed band-pass needs before a window may begin


class Setting(NamedTuple):
    """A number that may be changed while the decoder runs."""

    default: float
    low: float
    high: float
    help: str


def resolve_settings(specs: Mapping[str, Setting], *layers: Mapping[str, object]) -> dict[str, float]:
    """The defaults, overridden by each layer in turn. Unknown names and values out of bounds are errors."""
    values = {name: spec.default for name, spec in specs.items()}
    for layer in layers:
        for name, value in layer.items():
            if name not in specs:
                raise UsageError(f"This decoder has no setting '{name}'. {choices(name, specs)}")
            values[name] = parse_number(value, name, specs[name].low, specs[name].high)
    return values


class Steps(NamedTuple):
    """Consecutive sound steps of 40 ms, with the model's channels in the model's order."""

    first: int  # step n ends at (n + 1) × 40 ms
    signal: Array  # (steps × 4, channels) microvolts at 100 Hz
    frozen: Array | None  # (steps,) where an artifact forbids learning; None for nowhere
    markers: Sequence[tuple[float, str]]  # (seconds, label)
    raw: Array | None = None  # at the source's rate, if the decoder has `uses_raw`
    edges: Array | None = None  # (steps + 1,) the row of `raw` at which each step begins


class Trigger(ABC):
    """Turns outputs into events."""

    paused = False
    may_pause = True
    raised_by = 0.0  # the share by which the threshold is raised for now
    # Whether the user is still doing what caused the last event; None if that has no meaning.
    active: bool | None = None

    def __init__(self, classes: Sequence[str], settings: Mapping[str, float]) -> None:
        self.classes, self.settings = classes, settings

    def follow(self, *, paused: bool, may_pause: bool, alerting: bool) -> None:
        """Take over the interlock's state. The daemon calls this before each block; a file needs none."""
        self.paused, self.may_pause = paused, may_pause

    @abstractmethod
    def step(self, t: float, value: float) -> Sequence[str]:
        """The labels of the events that this output causes."""

    @abstractmethod
    def interrupt(self, *, brief: bool = False) -> None:
        """Forget what was building up. `brief` means an artifact, over which the signal itself went on."""


class Decoder(ABC):
    """A causal transform from steps to one output each. How the steps are grouped must change no output."""

    specs: ClassVar[Mapping[str, Setting]] = {}
    trigger: ClassVar[type[Trigger]]
    vetoed_by: ClassVar[Sequence[str]] = ARTIFACTS
    fields: ClassVar[Sequence[str]] = ()  # names of further columns that `process` returns after the output
    uses_raw: ClassVar[bool] = False
    hears_commands: ClassVar[bool] = False  # while it is loaded, each event of another decoder is marked as a command
    spare_share: ClassVar[float] = 0.0  # of its channels may be faulty at once; their samples then come as NaN
    trust_after_loss: ClassVar[float] = 1.0  # multiplies its output while that rests on bridged samples

    def __init__(self, model: Model, rate: float, settings: Mapping[str, float]) -> None:
        """`rate` is the source's. The settings are kept up to date in place."""
        self.model, self.rate, self.settings = model, rate, settings

    @property
    def settling(self) -> float:
        """Seconds after a restart during which outputs are withheld."""
        return self.settings.get("window", 1.0) + FILTER_SETTLING

    @abstractmethod
    def restart(self) -> None:
        """Make the filters anew: at the start, after a break in the signal, or a new `window`, `average` or `adapt`."""

    @abstractmethod
    def process(self, steps: Steps) -> Array:
        """(steps,) outputs, or (steps, 1 + fields). NaN means that there is no output for that step."""
