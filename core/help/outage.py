"""Decides when the user has been unable to call for so long that somebody must be told. No I/O and no clock."""

from collections import deque

from bcid.core.help.routes import HelpNotice

_FORGIVEN_SHARE = 0.5  # each second in which the user can call cancels this many in which they could not
_LONGEST_STEP = 2.0  # seconds; a longer gap between two updates was a sleep of the computer
_PROOF_SHARE = 1 / 6  # of the patience: for so long all must be well, before that is told
_MEMORY_SECONDS, _MOST_DOUBLINGS = 3600.0, 6


class Outage:
    """Adds up the time without a way to call, so that a fault which comes and goes is told as well.

    Each further fault within an hour doubles the time for which all must be well, so a loose lead does not ring a
    phone every two minutes.

    `told` is a fault that an earlier process left open. If it lasts, it is told once more: that process may have died
    before every route had it, or just after saying that it was mended.
    """

    def __init__(self, told: str = "") -> None:
        self.told = told  # the cause of the fault that has been told and is not yet mended
        self._is_inherited = bool(told)
        self._seconds = 0.0
        self._well_for = 0.0
        self._time: float | None = None
        self._fault_times: deque[float] = deque(maxlen=_MOST_DOUBLINGS + 1)

    def update(self, problem: str, time: float, patience: float, name: str) -> HelpNotice | None:
        """The notice that is due, if any. `problem` is why `name` cannot call at this `time`, in seconds."""
        step = 0.0 if self._time is None else min(time - self._time, _LONGEST_STEP)
        self._time = time
        self._seconds = max(0.0, self._seconds + (step if problem else -_FORGIVEN_SHARE * step))
        self._well_for = 0.0 if problem else self._well_for + step
        if problem and (self._is_inherited or not self.told) and self._seconds >= patience:
            self.told, self._is_inherited = problem, False
            self._fault_times.append(time)
            return fault_notice(name, problem)
        earlier = sum(time - each < _MEMORY_SECONDS for each in list(self._fault_times)[:-1])
        if self.told and self._well_for >= _PROOF_SHARE * patience * 2**earlier:
            self.told, self._seconds = "", 0.0
            return HelpNotice("mended", f"The fault is mended. {name} can call for help again.")
        return None


def fault_notice(name: str, problem: str) -> HelpNotice:
    """What the carer is told of a fault."""
    return HelpNotice("fault", f"{name} cannot call for help. Please go and look. {problem}")


def call_notice(name: str, secret: str = "") -> HelpNotice:
    """What the carer is told of a call."""
    return HelpNotice("call", f"{name} is calling for help.", secret)


def trial_notice(name: str, secret: str = "") -> HelpNotice:
    """What the carer is told by `bcid call --test`."""
    return HelpNotice("test", f"This is only a test. A call from {name} would come this way.", secret)
