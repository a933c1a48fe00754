"""The channel descriptions that LSL streams and XDF files share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bcid.core.channels import KINDS, Kind, is_bookkeeping, kind_of
from bcid.core.stream import Array, StreamInfo
from bcid.drivers.recordings.units import microvolts_per

# Unicorn LSL names no channel. After the EEG come six of motion, the battery, a counter and a validity flag.
_UNICORN, _UNICORN_EEG = (17, 250, "data"), 8


class ChannelMetadata(NamedTuple):
    """One `desc/channels/channel` element. Any field may be empty."""

    label: str = ""
    type: str = ""
    unit: str = ""


def describe(
    channels: Sequence[ChannelMetadata], count: int, rate: float, stream_type: str
) -> tuple[StreamInfo, Array]:
    """The stream, and each channel's factor to microvolts. By LSL's convention, no unit means microvolts."""
    channels = [*channels[:count], *[ChannelMetadata()] * (count - len(channels))]
    scales = [microvolts_per(channel.unit or "uV") for channel in channels]
    calibrated = any(scales)
    kinds: list[Kind] = []
    for channel, scale in zip(channels, scales, strict=True):
        told = (channel.type or stream_type).lower()
        other_type = told not in (*KINDS, "exg") if channel.type else kind_of(told) == "other"
        other_unit = calibrated and not scale
        if other_type or other_unit:
            kinds.append("other")
        elif is_bookkeeping(channel.label):
            kinds.append(kind_of(channel.label))  # senders give such channels the type of the whole stream
        else:
            kinds.append(next((kind for kind in KINDS[1:] if kind == told), kind_of(channel.label)))
    if (count, rate, stream_type.lower()) == _UNICORN and not any(channel.label for channel in channels):
        kinds[_UNICORN_EEG:] = ["other"] * (count - _UNICORN_EEG)
    info = StreamInfo.of([channel.label for channel in channels], rate, kinds, calibrated=calibrated)
    return info, np.array([scale or 1.0 for scale in scales])
