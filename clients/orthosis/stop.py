"""The emergency stop from the operator's side: send it every way there is, and find out who has obeyed."""

import contextlib
import math
import time
from dataclasses import dataclass, field
from typing import Literal

from bcid.clients.client import Client
from bcid.clients.orthosis import presence
from bcid.clients.orthosis.report import Report
from bcid.core.clock import now
from bcid.core.errors import BcidError
from bcid.core.latch import Latch

Answer = Literal["safe", "releasing", "no-controller", "silent"]

PATIENCE_SECONDS = 3.0
_RELEASE_SECONDS = 0.5  # a release that takes longer is not waited for
_PROGRESS_SECONDS = 1.0  # a release whose report stands still for so long is that of a frozen client
_DAEMON_SECONDS = 1.0  # a daemon that hangs must not delay the stop for long


@dataclass
class StopReceipt:
    """Whether one orthosis has confirmed the stop, and where its hand is."""

    report: Report
    changed_at: float = -math.inf  # when its report was last seen to change
    answer: Answer = "silent"

    @property
    def is_good(self) -> bool:
        """Whether the hand is free, or on its way there."""
        return self.answer in ("safe", "releasing")

    def update(self, report: Report, time: float) -> None:
        """Take its latest report."""
        if report != self.report:
            self.report, self.changed_at = report, time
        if report.state != "stopped":
            self.answer = "silent"
        elif report.position is None:
            self.answer = "no-controller"
        elif report.releasing:
            self.answer = "releasing" if time - self.changed_at < _PROGRESS_SECONDS else "silent"
        else:
            self.answer = "safe"

    def describe(self) -> str:
        """One line for a person."""
        report = self.report
        name = " ".join(filter(None, ["The orthosis", report.address]))
        if self.answer == "safe":
            return f"{name} confirmed, and is in its safe position."
        if self.answer == "releasing":
            return f"{name} confirmed, and is still releasing: {report.position:.0%} closed."
        if self.answer == "no-controller":
            return f"{name} confirmed, but its controller does not answer, so it may be closed. {report.controller}"
        last = "" if report.position is None else f" It was last {report.position:.0%} closed."
        return f"{name} did NOT confirm.{last}"


@dataclass
class StopResult:
    """What an emergency stop reached. Each problem is empty if there was none."""

    latch_problem: str = ""
    daemon_problem: str = ""
    search_problem: str = ""  # there may be orthoses on this machine that are not listed
    orthoses: list[StopReceipt] = field(default_factory=list)


def stop_everything(socket: str | None, patience: float = PATIENCE_SECONDS) -> StopResult:
    """Set the latch, tell the daemon at `socket`, and wait up to `patience` seconds for each orthosis to confirm.

    The latch reaches every orthosis and daemon of this user on this machine. The daemon reaches those elsewhere.
    """
    outcome = StopResult()
    try:
        Latch().set(True)
    except BcidError as error:
        outcome.latch_problem = str(error)
    with contextlib.ExitStack() as stack:
        client: Client | None
        try:
            client = stack.enter_context(Client(socket, _DAEMON_SECONDS, urgent=True))
            told = client.call("orthosis", command="stop")
            outcome.latch_problem = outcome.latch_problem or told.get("latch_problem", "")
        except BcidError as error:
            client, outcome.daemon_problem = None, str(error)
        _await_orthoses(client, patience, outcome)
    return outcome


def clear_stop(socket: str | None) -> str:
    """Clear the latch, which daemons on this machine follow. Returns why the one at `socket` was not told, if so."""
    problem = ""
    try:
        with Client(socket, _DAEMON_SECONDS) as client:
            client.call("orthosis", command="clear")
    except BcidError as error:
        problem = str(error)
    Latch().set(False)
    return problem


def connected(client: Client) -> dict[str, Report]:
    """The latest report of each orthosis that is connected to this daemon, by its id."""
    reports = {}
    for each in client.status()["clients"]:
        if each["name"] == "orthosis":
            report = Report.read(each["report"])
            reports[report.id or f"client {each['id']}"] = report
    return reports


def _await_orthoses(client: Client | None, patience: float, outcome: StopResult) -> None:
    seen: dict[str, StopReceipt] = {}
    began = now()
    while True:
        reports: dict[str, Report] = {}
        try:
            reports = connected(client) if client else {}
        except BcidError as error:
            client, outcome.daemon_problem = None, str(error)
        try:
            for key, report in presence.running().items():
                if report.state != "unknown" or key not in reports:
                    reports[key] = report
        except BcidError as error:
            outcome.search_problem = str(error)
        for key, report in reports.items():
            seen.setdefault(key, StopReceipt(report))
        for key, confirmation in seen.items():
            confirmation.update(reports.get(key, confirmation.report), now())
        waited = now() - began
        enough = ("safe",) if waited < _RELEASE_SECONDS else ("safe", "releasing")
        if waited >= patience or all(each.answer in enough for each in seen.values()):
            outcome.orthoses = list(seen.values())
            return
        time.sleep(0.03)
