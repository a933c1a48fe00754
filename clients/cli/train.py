"""Commands that learn from recordings."""

import contextlib
import gc
import json
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import click

from bcid.clients.cli.common import FILE, Number, parse_pairs, say, say_summary, split_names
from bcid.clients.cli.completing import complete_from
from bcid.clients.cli.files import read_recording, reading_options, refuse_overwriting, settings_option
from bcid.core import history
from bcid.core.errors import listing

_KINDS = ("erd", "switch", "arousal", "lrp", "errp", "p300")
_THREADS = 2  # recordings that are worked on at once; numpy lets go of the interpreter while it computes
_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # of malloc.h

budget_option = click.option("--budget", type=Number(0.01, 30), default=1.0, help="Switch: false presses a minute.")
strict_option = click.option("--strict", is_flag=True, help="Switch: a press takes two detections in a row.")


@contextlib.contextmanager
def _importing() -> Iterator[None]:
    """Keep the garbage collector from walking through all of scipy: while it loads, afterwards, and at the exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _reuse_freed_memory() -> None:
    """Have glibc keep freed arrays for the next ones. Getting them from the kernel anew takes a fifth of a training."""
    import ctypes

    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, 1 << 30)  # bytes
        mallopt(_M_ARENA_MAX, 1)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A bar on stderr, if that is a terminal. The result takes the share that is done."""
    with click.progressbar(length=100, label=label, file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        lock = threading.Lock()

        def advance(share: float) -> None:
            with lock:
                bar.update(max(0, round(100 * share) - bar.pos))

        yield advance


@click.command()
@click.argument("kind", metavar="|".join(_KINDS), shell_complete=complete_from(_KINDS))
@click.argument("files", type=FILE, nargs=-1)
@click.option("--class", "classes", multiple=True, metavar="NAME=MARKER[,MARKER]", help="A class and its markers.")
@click.option("--method", help="erd: tangent, csp, spec-csp. switch: auto, laplacian-svm, emg, blink.")
@click.option("-o", "--output", type=FILE, required=True, help="The model file to write.")
@click.option("--channels", metavar="A,B,...", help="Use these channels. For laplacian-svm, one names the centre.")
@budget_option
@strict_option
@click.option("--executed", type=FILE, multiple=True, help="Switch: this one of FILES holds real movement.")
@click.option("--prior", metavar="FILE|none", default="", help="tangent: another population prior, or none.")
@click.option("--eog-regression", is_flag=True, help="lrp, errp: subtract what the EOG channels explain.")
@click.option(
    "--exponents", type=(Number(-2, 2), Number(0, 8)), default=(0, 1), metavar="P Q", help="spec-csp: p' and q'."
)
@settings_option
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
@reading_options
def train(
    kind: str, files: tuple[Path, ...], classes: tuple[str, ...], method: str | None, output: Path,
    channels: str | None, budget: float, strict: bool, executed: tuple[Path, ...], prior: str, eog_regression: bool,
    settings: tuple[str, ...], exponents: tuple[float, float], as_json: bool, **reading: Any,
) -> None:  # fmt: skip
    """Train a model from recordings.

    Output is negative for the first class and positive for the second. A switch takes the classes press and rest.

    \b
    bcid train erd run4.edf run8.edf --class left=T1 --class right=T2 -o hands.npz
    bcid train erd one-minute.edf -o hands.npz       (no labels: left and right, from the prior)
    bcid train switch run*.edf --class press=T1,T2 --class rest=T0 -o switch.npz
    bcid train arousal block*.vhdr --class correct=correct --class error=error -o arousal.npz
    bcid train arousal --class alert=awake.edf --class drowsy=tired.edf -o arousal.npz
    """
    from multiprocessing.pool import ThreadPool  # unlike an executor, it does not keep Ctrl-C waiting

    _reuse_freed_memory()
    with _importing():
        from bcid.decoders.registry import find_method
        from bcid.decoders.training import job, verdicts

        resolve_name(find_method(kind, method).train)
    parsed = job.parse_classes(classes)
    named = [Path(word) for words in parsed.values() for word in words if kind == "arousal" and Path(word).is_file()]
    paths = list({path.resolve(): path for path in (*files, *executed, *named)}.values())
    if not paths:
        raise click.UsageError("Name at least one recording.")
    refuse_overwriting(output, ".npz", paths)
    recordings = [read_recording(path, **reading) for path in paths]
    with progress_bar("Training") as advance, ThreadPool(_THREADS) as pool:
        request = job.Job(
            recordings, parsed, split_names(channels), budget, strict, executed, prior, eog_regression,
            parse_pairs(settings), advance, exponents, parallel_map=pool.imap,
        )  # fmt: skip
        model = job.train(kind, method, request)
    markers = sorted({label for recording in recordings for _, label in recording.markers})
    if markers and not parsed:
        model.summary["warnings"].append(
            f"The markers in the files ({listing(markers)}) were ignored, as no --class names them. "
            "To learn from them, add --class NAME=MARKER for each class."
        )
    if output.is_file():
        say(f"The model that was in {output} is kept as {history.keep(output, output)}", err=True)
    model.save(output)
    if as_json:
        click.echo(json.dumps(model.summary, default=lambda value: value.tolist()))
    else:
        figures = [*model.summary.get("figures", []), *verdicts.how_to_ask(model.summary)]
        told = {warning for recording in recordings for warning in recording.warnings}
        untold = [warning for warning in model.summary["warnings"] if warning not in told]
        say_summary(model.summary | {"figures": figures, "warnings": untold})


@click.command()
@click.argument("folder", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, help="The prior to write.")
@click.option("--leave-out", is_flag=True, help="OUTPUT is a folder: write SUBJECT.npz for each, without that person.")
def prior(folder: Path, output: Path, leave_out: bool) -> None:
    """Rebuild the population prior of the tangent method.

    FOLDER is PhysioNet's EEG Motor Movement/Imagery Dataset, or part of it: S001/S001R03.edf and so on.
    """
    from bcid.decoders.erd import prior_building as building

    files = building.find_runs(folder)
    people = {}
    with progress_bar("Reading") as advance:
        for name, paths in files.items():
            people[name] = building.measure_person([read_recording(path) for path in paths])
            advance(len(people) / len(files))
    written = []
    for left_out in people if leave_out else [None]:
        written.append(str(output / f"{left_out}.npz" if left_out else output))
        if (path := Path(written[-1])).is_file():
            say(f"The prior that was in {path} is kept as {history.keep(path, path)}", err=True)
        building.combine({name: each for name, each in people.items() if name != left_out}).save(path)
    say(*written)
