"""A calibration's keys and results, for the command line and the terminal UI alike."""

from bcid.core.messages import CalibrationResult, CueMessage

_STOP_QUESTION = "Stop the calibration? What is recorded is kept, but no model is made."


def results_of(cue: CueMessage) -> list[CalibrationResult]:
    """The result for each decoder of a finished calibration. A daemon of an earlier release reports only one."""
    if "results" in cue:
        return cue["results"]
    name, text = cue["decoder"], cue["text"]
    return [{"decoder": name, "summary": cue["summary"], "model": cue["model"], "loaded": cue["loaded"], "text": text}]


class CalibrationKeys:
    """Turns keys into requests. Space does nothing, because `bcid keys` presses it."""

    def __init__(self, cue: CueMessage) -> None:
        self._cue = cue
        self.asking = False  # whether to stop
        self._pausing = False  # a pause was asked for, and the trial has yet to end
        self._paused_to_ask = False

    def hear(self, cue: CueMessage) -> None:
        """Take in the latest cue."""
        self._cue = cue
        if "held" in cue or cue["phase"] == "training":
            self._pausing = False

    @property
    def _is_going(self) -> bool:
        return not self._pausing and "held" not in self._cue and self._cue["phase"] != "training"

    def press(self, key: str) -> str | None:
        """The method to call, if any, for `enter`, `escape`, `y` or `n`."""
        if self.asking:
            self.asking = False
            if key == "y":
                return "calibrate.stop"
            return self._resume() if self._paused_to_ask else None
        if key == "escape":
            if self._cue.get("held") == "ready":
                return "calibrate.stop"  # there is nothing to lose yet
            self.asking, self._paused_to_ask = True, self._is_going
            return self._pause() if self._is_going else None
        if key == "enter" and self._cue["phase"] != "training":
            return self._pause() if self._is_going else self._resume()
        return None

    def _pause(self) -> str:
        self._pausing = True
        return "calibrate.pause"

    def _resume(self) -> str:
        self._pausing = False
        return "calibrate.resume"

    @property
    def notice(self) -> str:
        """The line under the cue's text."""
        if self.asking:
            return _STOP_QUESTION
        return "Pausing after this trial." if self._pausing else self._cue.get("legend", "")

    @property
    def hints(self) -> list[tuple[str, str]]:
        """The keys that do something now, each with a word on what it does."""
        if self.asking:
            return [("y", "stop"), ("n", "do not stop")]
        if self._cue.get("held") == "ready":
            return [("enter", "start"), ("esc", "cancel")]
        if self._cue["phase"] == "training":
            return [("esc", "stop")]
        answers = [("←→", "answer")] if self._cue.get("keys") else []
        return [*answers, ("enter", "pause" if self._is_going else "go on"), ("esc", "stop")]
