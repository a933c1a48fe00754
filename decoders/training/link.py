"""Tells the user when training suffers from samples lost on the link to the amplifier, such as a radio."""

import contextlib
from collections.abc import Iterator, Sequence

from bcid.core.errors import BcidError, UsageError
from bcid.core.stream import Recording
from bcid.decoders.signal.bridging import LINK_REMEDY, Losses

_SETTLING_SECONDS = 1.3  # a decoder's usual window of 1 s, and the time that its band-pass needs before that
_NOTABLE, RUINOUS = 0.05, 0.3  # shares of the time without output
_ELECTRODE_REMEDIES = ("Check the electrodes", "Check the signal")


def _silenced_seconds(recording: Recording) -> float:
    """For how long gaps that are not bridged leave a decoder without output."""
    rate = recording.info.rate
    losses = Losses(rate)
    silenced = silent_until = 0.0
    for start, stop in sorted(recording.gaps):
        if stop not in recording.restarts and not losses.admit(start, stop):
            end = min(stop / rate + _SETTLING_SECONDS, recording.seconds)
            silenced += max(0.0, end - max(start / rate, silent_until))
            silent_until = end
    return silenced


def link_warning(recordings: Sequence[Recording], least: float = _NOTABLE) -> str:
    """The cause and the remedy, if loss spoils more than this share of the recordings; else empty."""
    seconds = sum(recording.seconds for recording in recordings)
    silenced = sum(map(_silenced_seconds, recordings))
    if silenced <= least * seconds:
        return ""
    lost = sum(stop - start for recording in recordings for start, stop in recording.gaps)
    share = lost / sum(recording.samples for recording in recordings)
    return (
        f"The link lost {share:.1%} of the samples, in gaps too long or too dense to bridge, "
        f"which spoils {silenced / seconds:.0%} of the signal. {LINK_REMEDY}"
    )


@contextlib.contextmanager
def blaming_the_link(recordings: Sequence[Recording]) -> Iterator[None]:
    """Where training fails for want of clean signal, and loss is why, say that instead."""
    try:
        yield
    except BcidError as error:
        of_signal = not isinstance(error, UsageError) and any(remedy in str(error) for remedy in _ELECTRODE_REMEDIES)
        if of_signal and (words := link_warning(recordings, RUINOUS)):
            raise BcidError(f"{words} Then record again.") from error
        raise
