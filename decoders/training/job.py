"""A request to train, and running it."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from threadpoolctl import threadpool_limits

from bcid.core.channels import key, tidy
from bcid.core.errors import BcidError, UsageError, choices
from bcid.core.protocol import ANSWERING_KINDS, Movement
from bcid.core.stream import Recording
from bcid.core.text import clean_label, label_key
from bcid.decoders.base import resolve_settings
from bcid.decoders.model import Model
from bcid.decoders.registry import decoder_class, find_method
from bcid.decoders.training.link import RUINOUS, blaming_the_link, link_warning
from bcid.decoders.training.prepared import PreparedRecording

_ADD_ROUNDS = "bcid.decoders.rounds.training:add_rounds"  # by name, like a method's training: it needs `Job`
_READING_SHARE = 0.4  # of the progress bar

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def parse_classes(specs: Iterable[str]) -> dict[str, list[str]]:
    """From `NAME=MARKER[,MARKER]` texts to each class's markers, in order."""
    classes: dict[str, list[str]] = {}
    for spec in specs:
        name, _, listed = spec.partition("=")
        markers = [marker.strip() for marker in listed.split(",") if marker.strip()]
        if not clean_label(name) or not markers:
            raise UsageError(f"'{spec}' is not a class. Write it as NAME=MARKER, such as --class left=T1.")
        classes.setdefault(clean_label(name), []).extend(markers)
    uses = Counter(marker for markers in classes.values() for marker in {label_key(marker) for marker in markers})
    if shared := [marker for markers in classes.values() for marker in markers if uses[label_key(marker)] > 1]:
        raise UsageError(f"The marker '{shared[0]}' is given for two classes. Give each marker to one class only.")
    return classes


@dataclass
class Job:
    """What a method's `train` function is given."""

    recordings: Sequence[Recording]
    classes: Mapping[str, Sequence[str]] = field(default_factory=dict)  # name -> markers
    channels: Sequence[str] = ()  # the user's choice; empty lets the method choose
    budget: float = 1.0  # false presses a minute
    strict: bool = False
    executed: Sequence[Path] = ()  # the recordings of real movement, as against imagery
    prior: str = ""  # a file, "none", or empty for the one that is shipped
    eog_regression: bool = False
    settings: Mapping[str, object] = field(default_factory=dict)
    on_progress: Callable[[float], None] = lambda share: None
    exponents: tuple[float, float] = (0.0, 1.0)  # p' and q' of Spec-CSP
    movement: Movement | None = None  # what the person does to press a switch, if that is known
    # Like `map`, for pieces of work that share nothing. A caller with cores to spare passes that of a pool of threads.
    parallel_map: Mapper = map

    def progress(self, share: float) -> None:
        """Tell how much of the learning is done, from 0 to 1."""
        self.on_progress(_READING_SHARE + (1 - _READING_SHARE) * share)

    @cached_property
    def prepared_recordings(self) -> list[PreparedRecording]:
        """The recordings after the live front end."""
        shares = [0.0 for _ in self.recordings]

        def prepare(number: int) -> PreparedRecording:
            def advance(share: float) -> None:
                shares[number] = share
                self.on_progress(_READING_SHARE * sum(shares) / len(shares))

            return PreparedRecording.of(self.recordings[number], advance)

        return list(self.parallel_map(prepare, range(len(self.recordings))))

    def shared_channels(self, *kinds: str) -> list[str]:
        """The channels of these kinds that all recordings have; or the user's choice, which all must have."""
        infos = [recording.info for recording in self.recordings]
        if self.channels:
            chosen = list(dict.fromkeys(map(tidy, self.channels)))
            for prepared in self.prepared_recordings:
                for name, column in zip(chosen, prepared.columns(chosen), strict=True):
                    if prepared.info.kinds[column] not in kinds:
                        raise UsageError(
                            f"{name} is an {prepared.info.kinds[column]} channel, which this method cannot use."
                        )
            return chosen
        everywhere = set.intersection(*({key(info.channels[c]) for c in info.of_kind(*kinds)} for info in infos))  # type: ignore[arg-type]
        names = [name for name in infos[0].channels if key(name) in everywhere]
        if not names:
            wanted = " or ".join(kinds).upper()
            raise BcidError(
                f"The recordings share no {wanted} channel. Use recordings of one montage, with named channels."
            )
        return names

    def need_classes(self, *names: str) -> None:
        """Insist on exactly these classes."""
        if sorted(self.classes) != sorted(names):
            raise UsageError(f"This decoder takes the classes {' '.join(f'--class {name}=MARKER' for name in names)}.")

    def cues(self, prepared: PreparedRecording) -> list[tuple[float, str | None]]:
        """A recording's markers as (seconds, class), with None for a marker of no class."""
        owners = self._owners
        return [(seconds, owners.get(label_key(label))) for seconds, label in prepared.markers]

    @cached_property
    def _owners(self) -> dict[str, str]:
        present = {label_key(label): label for recording in self.recordings for _, label in recording.markers}
        for markers in self.classes.values():
            for marker in markers:
                if label_key(marker) not in present:
                    where = self.recordings[0].path if len(self.recordings) == 1 else "the recordings"
                    raise BcidError(
                        f"There is no marker '{marker}' in {where}. {choices(marker, sorted(present.values()))}"
                    )
        return {label_key(marker): name for name, markers in self.classes.items() for marker in markers}


def train(kind: str, method: str | None, job: Job) -> Model:
    """Train a model. Its summary has `control`, `score`, `verdict`, and the method's own figures."""
    found = find_method(kind, method)
    resolve_settings(resolve_name(found.decoder).specs, job.settings)
    # The matrices are small: more threads only get in each other's way, and in that of a running daemon.
    with threadpool_limits(1), blaming_the_link(job.recordings):
        model: Model = resolve_name(found.train)(job)
        if job.movement and model.kind == "switch":
            model.summary["movement"] = job.movement
        if model.kind in ANSWERING_KINDS:
            resolve_name(_ADD_ROUNDS)(model, job)
    chosen = resolve_settings(decoder_class(model).specs, model.settings, job.settings)
    model.settings = {name: chosen[name] for name in (*model.settings, *job.settings)}
    model.summary["recordings"] = [str(recording.path.absolute()) for recording in job.recordings]
    model.summary["markers"] = {name: list(markers) for name, markers in job.classes.items()}
    of_files = [warning for recording in job.recordings for warning in recording.warnings]
    model.summary["warnings"] = of_files + model.summary.get("warnings", [])
    if of_files and "verdict" in model.summary and not model.summary.get("control"):
        _blame(model, f"The files may be to blame, not the person. {' '.join(of_files[:3])}")
    if words := link_warning(job.recordings):
        model.summary["warnings"].append(words)
        if model.summary.get("control") is False and link_warning(job.recordings, RUINOUS):
            _blame(model, words)
    job.on_progress(1.0)
    return model


def _blame(model: Model, cause: str) -> None:
    """Keep the verdict's first sentence, and put this cause in place of its advice to the person."""
    finding = model.summary["verdict"].partition(". ")[0].rstrip(".")
    model.summary["verdict"] = f"{finding}. {cause}"
