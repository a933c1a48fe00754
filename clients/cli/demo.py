"""`bcid demo`: a real daemon on the simulator."""

import contextlib
import itertools
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Self

import click

from bcid.clients.cli.common import Number, json_line, json_option, say, stop_requested
from bcid.clients.client import Client
from bcid.clients.install import SELF
from bcid.clients.status.wording import describe_answer, describe_question, meter
from bcid.clients.tui.play.autopilot import ASK, SAMPLE_OPTIONS, SAMPLE_QUESTION
from bcid.core.clock import now
from bcid.core.errors import BcidError, NoDaemonError, reason
from bcid.core.paths import data_dir

_PERSON = "sim:?seed=7&bursts=0"
_PLOT = (("rest", 2.0), ("feet", 3.5), ("rest", 3.0), ("left", 3.5), ("right", 3.5), ("rest", 2.0), (ASK, 2.0))
_REST_AFTER_ANSWER = 6.0  # seconds


@click.command()
@click.option("--seconds", type=Number(min=0), help="Print this much live decoding and exit, without the terminal UI.")
@click.option("--talk", is_flag=True, help="Watch the person use bcid talk, in place of the terminal UI.")
@click.option("--page", is_flag=True, help="Watch the person call and spell by flashes, in the browser.")
@json_option
def demo(seconds: float | None, talk: bool, page: bool, as_json: bool) -> None:
    """Try bcid on a simulated person. No hardware is needed."""
    person = f"{_PERSON}&channels=Fz,C3,Cz,C4,Pz,PO7,Oz,PO8&strength=1.5" if page else _PERSON
    with _scratch() as scratch, _DataFolder() as data, _daemon(scratch, data.path, person) as (process, socket):
        say("Calibrating on a simulated person. Nothing here is evidence about real people.", err=True)
        folder = data.path / "simulated" / "models"
        models = _train_flashes(folder, person) if page else _train(folder)
        with _connect(process, socket) as client:
            for model in models:
                client.call("load", path=str(model))
            data.hand_over()
            at_terminal = sys.stdout.isatty() and sys.stdin.isatty()
            if talk or page:
                _show_talk(client, scratch / "config.toml", page)
            elif seconds is None and not as_json and at_terminal:
                _show_tui(client, scratch / "config.toml")
            else:
                _show(client, seconds, as_json)


def _show_talk(client: Client, config: Path, page: bool = False) -> None:
    """The person says a phrase or calls, spells a word and goes back to sleep."""
    from bcid.clients.cli.talk import run_talk
    from bcid.clients.talk.tour import DEMO, DEMO_BY_FLASHES, SimulatedUser, Tour

    tour, failures = Tour(DEMO_BY_FLASHES if page else DEMO), list[BcidError]()

    def play() -> None:
        try:
            while page and client.status().get("screen") is None:  # until the viewer has agreed to the flashes
                time.sleep(0.2)
            SimulatedUser(client).follow(tour)
        except BcidError as error:
            failures.append(error)

    person = threading.Thread(target=play, daemon=True)
    person.start()
    run_talk(str(client.path), config, listen=False, finished=lambda: not person.is_alive(), quit_key="q", page=page)
    if failures:
        raise BcidError(f"The tour broke off. {failures[0]}")
    if tour.finished:
        say("That was bcid talk, worked by brain signal alone. To set it up for a person, run: bcid tui", err=True)


def _show_tui(client: Client, config: Path) -> None:
    """The operator's screen, and then talk if that was asked for."""
    from bcid.clients.tui.app import BcidApp

    app = BcidApp(str(client.path), autopilot=_PLOT)
    app.run()
    if not app.wants_tour:
        say("That was the operator's screen. For the user's own, run: bcid demo --talk", err=True)
        return
    for method in ("calibrate.stop", "ask.cancel"):
        with contextlib.suppress(BcidError):  # there was none
            client.call(method)
    client.call("orthosis", command="clear")
    client.call("arm")
    _show_talk(client, config)


@contextlib.contextmanager
def _scratch() -> Iterator[Path]:
    """A temporary folder, which also holds the state: the demo's emergency stop is not the person's real one."""
    before = os.environ.get("XDG_STATE_HOME")
    with tempfile.TemporaryDirectory(prefix="bcid-") as name:
        os.environ["XDG_STATE_HOME"] = str(Path(name, "state"))
        try:
            yield Path(name)
        finally:
            if before is None:
                del os.environ["XDG_STATE_HOME"]
            else:
                os.environ["XDG_STATE_HOME"] = before


class _DataFolder:
    """The demo's own data folder. It is removed at the end only if the user has made or changed nothing in it."""

    def __init__(self) -> None:
        home = data_dir().absolute() / "simulated"
        try:
            home.mkdir(parents=True, exist_ok=True)
            self.path = Path(tempfile.mkdtemp(prefix=f"demo-{datetime.now():%Y%m%d-%H%M%S}-", dir=home))
        except OSError as error:
            raise BcidError(
                f"The demo cannot make its folder in {home}: {reason(error)}. Check that folder, or set XDG_DATA_HOME."
            ) from error
        self._own_files: set[tuple[Path, int]] | None = None

    def _files(self) -> set[tuple[Path, int]]:
        return {(path, path.stat().st_mtime_ns) for path in self.path.rglob("*") if path.is_file()}

    def hand_over(self) -> None:
        """Whatever is written from now on is the user's."""
        self._own_files = self._files()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._own_files is None or self._files() <= self._own_files:
            shutil.rmtree(self.path, ignore_errors=True)
        else:
            say(f"What you made in the demo is kept in {self.path}", err=True)


@contextlib.contextmanager
def _daemon(folder: Path, data: Path, person: str = _PERSON) -> Iterator[tuple["subprocess.Popen[bytes]", Path]]:
    config, socket = folder / "config.toml", folder / "bcid.sock"
    data_text = json.dumps(str(data), ensure_ascii=False)  # which is a TOML string too
    tables = f'[sources.eeg]\nurl = "{person}&day=1"\n[talk]\nfalse_wakes = 20\n'
    config.write_text(f"data = {data_text}\n{tables}", encoding="utf-8")
    command = [*SELF, "serve", "--config", str(config), "--socket", str(socket), "--until-eof"]
    # Leaving the block closes the daemon's stdin, which ends it; so does this process's death.
    with (
        (folder / "daemon.log").open("wb") as log,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True) as process,
    ):
        yield process, socket


@contextlib.contextmanager
def _step(words: str) -> Iterator[Callable[[float], None]]:
    """A bar on stderr, or a line where that is no terminal. Yields a function that takes the share that is done."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn

    if not sys.stderr.isatty():
        say(words, err=True)
        yield lambda share: None
        return
    columns = SpinnerColumn(), *Progress.get_default_columns()[:3]
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(words, total=None)
        yield lambda share: progress.update(task, total=1, completed=max(share, progress.tasks[0].completed))


def _train_flashes(folder: Path, person: str) -> list[Path]:
    with _step("Simulating a calibration of flashes"):
        from bcid.decoders.training.job import Job, train
        from bcid.drivers.simulator.watching import CLASSES, watching

        train("p300", None, Job([watching(person)], CLASSES)).save(folder / "p300.npz")
    return [folder / "p300.npz"]


def _train(folder: Path) -> list[Path]:
    with _step("1/3 Simulating 7 minutes of EEG"):
        from bcid.decoders.training.job import Job, train
        from bcid.drivers.simulator.driver import simulate

        recording = simulate(f"{_PERSON}&script=feet,feet,left,right", 420)
    with _step("2/3 Training the switch") as show:
        classes = {"press": ["feet"], "rest": ["rest", "left", "right"]}
        switch = Job([recording], classes, budget=0.3, on_progress=show)
        models = {"switch": train("switch", None, switch)}
    with _step("3/3 Training left and right") as show:
        hands = Job([recording], {"left": ["left"], "right": ["right"]}, on_progress=show)
        hands.prepared_recordings = switch.prepared_recordings
        models["hands"] = train("erd", None, hands)
    paths = []
    for name, model in models.items():
        say(f"{name}: {model.summary['figures'][0]}", err=True)
        paths.append(folder / f"{name}.npz")
        model.save(paths[-1])
    return paths


def _connect(process: "subprocess.Popen[bytes]", socket: Path) -> Client:
    while process.poll() is None:
        with contextlib.suppress(NoDaemonError):
            return Client(socket)
        time.sleep(0.05)
    raise BcidError(f"The demo's daemon did not start: {(socket.parent / 'daemon.log').read_text()[-500:]}")


def _show(client: Client, seconds: float | None, as_json: bool) -> None:
    """Play the plot and print what is decoded, for so long after the first output, or else until the answer."""
    stopping, plot = stop_requested(), itertools.cycle(_PLOT)
    client.subscribe("output", "event", "marker", "round", "answer")
    intent, values, labels = "rest", {"switch": 0.0, "hands": 0.0}, []
    end = next_intent = next_line = math.inf
    has_begun = False
    if not as_json:
        say("Imagining the feet presses the switch; imagining a hand moves the bar.", "")
        say(f"{'imagines':10}{'switch':14}{'left':>4}{'right':>19}   events")
    while now() < end and not stopping():
        if now() >= next_intent:
            intent, hold = next(plot)
            next_intent = math.inf if intent == ASK else now() + hold
            _act(client, intent, as_json)
        if (message := client.receive(0.05)) is None:
            continue
        if message["type"] == "output":
            values[message["decoder"]] = message["value"]
            if not has_begun:
                has_begun, next_intent, next_line = True, now(), now()
                end = math.inf if seconds is None else now() + seconds
        elif message["type"] == "event":
            labels.append("PRESS" if message["label"] == "press" else message["label"])
        elif message["type"] == "answer":
            next_intent, end = now() + _REST_AFTER_ANSWER, now() if seconds is None else end
        if as_json:
            click.echo(json_line(message))
        elif message["type"] == "round":
            say(f"{describe_question(message)}; for {SAMPLE_OPTIONS[0]}: {message['do'][SAMPLE_OPTIONS[0]]}")
        elif message["type"] == "answer":
            say(describe_answer(message), "")
        elif now() >= next_line and intent != ASK:
            switch = meter(max(0, values["switch"]) / 6, 25)[13:]
            say(f"{intent:10}{switch:15}{meter(values['hands'] / 1.5)}    {' '.join(labels)}")
            labels, next_line = [], now() + 0.5


def _act(client: Client, intent: str, as_json: bool) -> None:
    if intent != ASK:
        client.call("steer", intent=intent)
        client.mark(intent)
        return
    if not as_json:
        say("", f"Now a question. The person wants '{SAMPLE_OPTIONS[0]}', and does what each round asks for that.")
    client.call("steer", want=[SAMPLE_OPTIONS[0]])
    client.call("ask", question=SAMPLE_QUESTION, options=SAMPLE_OPTIONS)
