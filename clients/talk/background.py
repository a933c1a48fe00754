"""The carer's commands that take long. They run beside the conversation, so none keeps the user from calling."""

from bcid.core.programs import Running


class BackgroundCommands:
    """Each still ends at its own time-out."""

    def __init__(self) -> None:
        self._running: dict[str, Running] = {}  # by the command's name

    def __contains__(self, name: str) -> bool:
        return name in self._running

    def add(self, name: str, running: Running) -> None:
        """Take over a command that has been started."""
        self._running[name] = running

    def tick(self, is_stopped: bool) -> str:
        """The outcome of a command that has just ended, if any. An emergency stop ends them all."""
        if is_stopped:
            self.stop()
        for name, running in self._running.items():
            if result := running.poll():
                del self._running[name]
                return result.words
        return ""

    def stop(self) -> None:
        """End them all."""
        while self._running:
            self._running.popitem()[1].stop()
