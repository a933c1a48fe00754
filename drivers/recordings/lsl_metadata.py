"""The channel descriptions that LSL streams and XDF files share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bcid.core.channels import KINDS, Kind, kind_of
from bcid.core.stream import Array, StreamInfo
from bcid.drivers.recordings.units import microvolts_per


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
        if (channel.type and told not in (*KINDS, "exg")) or (calibrated and not scale):
            kinds.append("other")
        else:
            kinds.append(next((kind for kind in KINDS[1:] if kind == told), kind_of(channel.label)))
    info = StreamInfo.of([channel.label for channel in channels], rate, kinds, calibrated=calibrated)
    return info, np.array([scale or 1.0 for scale in scales])
