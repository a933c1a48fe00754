"""The channel descriptions that LSL streams and XDF files share."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bcid.core.channels import KINDS, Kind, grid, is_bookkeeping, is_trigger, kind_of
from bcid.core.stream import Array, StreamInfo
from bcid.drivers.recordings.units import microvolts_per

# Unicorn LSL names no channel. After the EEG come six of motion, the battery, a counter and a validity flag.
_UNICORN, _UNICORN_EEG = (17, 250, "data"), 8


class ChannelMetadata(NamedTuple):
    """One `desc/channels/channel` element. Any field may be empty."""

    label: str = ""
    type: str = ""
    unit: str = ""


def holds_codes(channel: ChannelMetadata) -> bool:
    """Whether the channel is a trigger channel, by its label or its type."""
    return any(is_trigger(word) or re.fullmatch(r"(TRG|TTL)\W*\d*", word.upper()) for word in channel[:2])


def describe(
    channels: Sequence[ChannelMetadata], count: int, rate: float, stream_type: str, unit: str = ""
) -> tuple[StreamInfo, Array]:
    """The stream, and the (channels,) factors to microvolts. By LSL's convention, no unit means microvolts.

    `unit` replaces that of the electrodes. Other channels keep their numbers, so that codes stay exact.
    """
    channels = [*channels[:count], *[ChannelMetadata()] * (count - len(channels))]
    kinds = [_kind(channel, stream_type) for channel in channels]
    if (count, rate, stream_type.lower()) == _UNICORN and not any(channel.label for channel in channels):
        kinds[_UNICORN_EEG:] = ["other"] * (count - _UNICORN_EEG)
    scales = [microvolts_per(channel.unit or "uV") for channel in channels]
    if any(scale for scale, kind in zip(scales, kinds, strict=True) if kind == "eeg"):
        # Beside EEG in volts, a channel in another unit is a sensor unless it says that it is an electrode.
        for column, channel in enumerate(channels):
            if not scales[column] and not grid(channel.label) and channel.type.lower() not in KINDS:
                kinds[column] = "other"
    if unit:
        scales = [microvolts_per(unit)] * count
    calibrated = all(scale for scale, kind in zip(scales, kinds, strict=True) if kind == "eeg")
    info = StreamInfo.of([channel.label for channel in channels], rate, kinds, calibrated=calibrated)
    factors = [1.0 if kind == "other" else scale or 1.0 for scale, kind in zip(scales, kinds, strict=True)]
    return info, np.array(factors)


def _kind(channel: ChannelMetadata, stream_type: str) -> Kind:
    told = (channel.type or stream_type).lower()
    other_type = told not in (*KINDS, "exg") if channel.type else kind_of(told) == "other"
    if other_type or holds_codes(channel):
        return "other"
    if is_bookkeeping(channel.label):
        return kind_of(channel.label)  # senders give such channels the type of the whole stream
    return next((kind for kind in KINDS[1:] if kind == told), kind_of(channel.label))
