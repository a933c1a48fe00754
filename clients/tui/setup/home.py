"""The list of steps for a home. Each opens a part of the terminal UI, or runs a command in its place for a while."""

import contextlib
import signal
import subprocess
from collections.abc import Iterator
from typing import ClassVar

import click
from textual.app import ComposeResult
from textual.widgets import OptionList

from bcid.clients.install import SELF, home, units
from bcid.clients.tui.frame.view import Bindings, Hints, Host, View, plain
from bcid.core.errors import BcidError
from bcid.core.help.settings import load_help
from bcid.core.paths import config_path
from bcid.core.status import Status

_PHONE = """1. Install the app "ntfy" on the carer's phone.
2. In the app, subscribe to the topic below: the part after the last /. Whoever knows it can read the calls.
3. In the phone's settings, let that app ring even when the phone is silent.
"""


class HomeSteps(View):
    """It can be left at any time, and shows at its next start what is done."""

    BINDINGS: ClassVar[Bindings] = [("escape", "back")]

    def __init__(self, ui: Host) -> None:
        super().__init__(ui, "home")
        self._is_asking_ability = False
        self._steps: dict[str, tuple[str, bool]] = {}
        self._daemons_part: object = None

    @property
    def hints(self) -> Hints:
        return [("↑↓", "choose"), ("enter", "do it"), ("q", "leave; `bcid setup` takes it up again")]

    def compose(self) -> ComposeResult:
        yield OptionList(id="steps", classes="panel")

    def enter(self) -> None:
        menu, self._steps = self.query_one(OptionList), home.steps(self.ui.daemon.status)
        self._is_asking_ability |= not self._steps["ability"][1]
        menu.clear_options()
        if self._is_asking_ability:
            menu.border_title = "What can the person still do? Choose the first that is true."
            menu.add_options(plain(each.words) for each in home.ABILITIES.values())
            menu.highlighted = 0
        else:
            to_do = [number for number, (_, is_done) in enumerate(self._steps.values()) if not is_done]
            menu.border_title = "Setting up: do these in order" if to_do else "All is set up"
            menu.add_options(plain(f"{'✓' if is_done else '○'} {words}") for words, is_done in self._steps.values())
            menu.highlighted = min(to_do, default=0)
        menu.focus()

    def status_changed(self, status: Status | None) -> None:
        part = status and (list(status["sources"]), list(status["decoders"]), status["help"]["talk"])
        if part != self._daemons_part and self.display and not self._is_asking_ability:
            self.enter()
        self._daemons_part = part

    def action_back(self) -> None:
        """Leave the first question as it was answered."""
        self._is_asking_ability = False
        self.enter()

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        """Do the chosen step."""
        try:
            if self._is_asking_ability:
                home.choose_ability(list(home.ABILITIES)[event.option_index])
                self._is_asking_ability = False
            elif (step := list(self._steps)[event.option_index]) == "device":
                self.ui.action_show("setup")
                return
            elif step == "ability":
                self._is_asking_ability = True
            else:
                with self._plain_terminal():
                    _STEPS[step]()
        except BcidError as error:
            self.ui.tell(str(error), bad=True)
        self.enter()

    @contextlib.contextmanager
    def _plain_terminal(self) -> Iterator[None]:
        """Ctrl-C then ends the step, and not the set-up."""
        with self.app.suspend():
            before = signal.signal(signal.SIGINT, signal.default_int_handler)
            click.clear()
            with contextlib.suppress(KeyboardInterrupt, click.Abort):
                try:
                    yield
                except BcidError as error:
                    click.echo(str(error))
                click.pause("Press a key to go back to the list.")
            signal.signal(signal.SIGINT, before)


def _bcid(*words: str) -> bool:
    with subprocess.Popen([*SELF, *words]) as process:
        while True:
            with contextlib.suppress(KeyboardInterrupt):  # it gets that too, and tidies up
                return process.wait() == 0


def _give_access() -> None:
    click.echo(script := home.root_script())
    if click.confirm("Run this as the administrator?"):
        try:
            subprocess.run(["sudo", "sh", "-c", script], check=False)
        except OSError as error:
            raise BcidError("There is no sudo here. Have the administrator run the lines above.") from error


def _calibrate() -> None:
    ability = home.chosen_ability()
    assert ability is not None
    click.echo("A window opens for the person. Put the screen where they can see all of it.")
    _bcid("calibrate", *ability.calibration, "--page", "--now")


def _try_talk() -> None:
    click.echo("A window opens for the person. Afterwards, come back here with Alt-Tab, and press Ctrl-C.")
    _bcid("talk", "--page")


def _set_phone() -> None:
    if not load_help(config_path()).routes or click.confirm("A phone is set up. Use another topic?"):
        click.echo(_PHONE)
        home.set_in_config("help", {"ntfy": click.prompt("The topic's address", home.new_topic())})
        _bcid("reload")
    if click.confirm("Ring the phone now, as a test?", True):
        _bcid("call", "--test")


def _start_at_login() -> None:
    if units.systemctl("daemon-reload") and not units.path_of("bcid.socket").exists():
        _bcid("shutdown")  # the service takes over
    _bcid("service", "install", "--talk", "--no-keys")


_STEPS = {
    "access": _give_access,
    "calibrate": _calibrate,
    "talk": _try_talk,
    "phone": _set_phone,
    "voice": lambda: _bcid("voice", "install"),
    "login": _start_at_login,
}
