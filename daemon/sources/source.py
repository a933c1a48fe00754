"""What the daemon knows about one source."""

import math
from collections import deque
from collections.abc import Callable, Sequence

from bcid.core.channels import key
from bcid.core.clock import now
from bcid.core.limits import STALE_SECONDS
from bcid.core.messages import ChannelQuality, Quality, SourceFacts, SourceState
from bcid.core.protocol import STEP_SECONDS, Grade, Veto
from bcid.core.status import SourceStatus
from bcid.core.stream import Marker, StreamInfo
from bcid.daemon.sources.freshness import Freshness, rate_mismatch
from bcid.daemon.sources.sample_clock import SampleClock
from bcid.daemon.sources.supervisor import CONNECTING, STREAMING, Arrival, Report, Supervisor
from bcid.decoders.signal.bridging import LINK_REMEDY
from bcid.decoders.signal.frontend import LEAST_RATE, CheckedFrames, Frontend
from bcid.decoders.signal.quality import REMEDIES, QualityMeter
from bcid.drivers.base import Driver

_STALE_AFTERMATH = 1.0  # seconds of signal; until then a decoder's window still holds some of the late data
_BURST_MARGIN, _LONGEST_BURST = 1.6, 1.0  # a source that sends in bursts is not silent between them
_NOTABLE_LOSS = 0.03  # share of the last 5 s
_RUINOUS_BREAKS = 4  # in 5 s; the filters then hardly ever settle


class Source:
    """A driver with its supervisor, its current stream, and that stream's health."""

    def __init__(self, name: str, driver: Driver, deliver: Callable[["Source", Report], None]) -> None:
        self.name, self.driver = name, driver
        self.supervisor = Supervisor(driver, lambda report: deliver(self, report))
        self.state = CONNECTING
        self.info: StreamInfo | None = None
        self.frontend: Frontend | None = None
        self.streams = self.position = self.lost = 0
        self.marks: deque[Marker] = deque(maxlen=1000)  # made by clients, and not yet seen by the decoders
        self.quality: dict[str, ChannelQuality] = {}
        self.clock = SampleClock()
        self.artifact: Veto = ""  # what the newest step showed, for decoders of other sources
        self._longest_silence = STALE_SECONDS
        self._arrival, self.age, self._stale_until = -math.inf, 0.0, 0

    def may_have(self, channels: Sequence[str]) -> bool:
        """Before its first stream: False if its address names its channels, and some of these are not among them."""
        named = self.driver.url.words("channels")
        if not named or named[0].isdigit():
            return True
        return set(map(key, channels)) <= set(map(key, named))

    def begin(self, info: StreamInfo) -> None:
        """A new stream starts at sample 0."""
        self.info, self.streams, self.position = info, self.streams + 1, 0
        self.frontend = Frontend(info) if info.rate >= LEAST_RATE else None
        self._meter = QualityMeter(info) if self.frontend else None
        self._freshness, self._begun = Freshness(info.rate), now()
        self.clock = SampleClock()
        self._may_play_fast = self.driver.may_play_fast()
        self.quality, self.artifact, self._stale_until, self.age = {}, "", 0, 0.0
        self.marks.clear()

    def arrive(self, arrival: Arrival) -> int:
        """Advance the clock past a block. Returns how many samples were lost before it."""
        assert self.info is not None
        block = arrival.block
        lost = max(0, block.start - self.position)
        self.lost += lost
        self.position = block.end
        if len(block.data):
            # A long block's first samples are old once it is complete, though no older than the block before.
            spanned = min(
                len(block.data) / self.info.rate - STEP_SECONDS, arrival.time - max(self._arrival, self._begun)
            )
            self._arrival = arrival.time
            self._longest_silence = min(max(STALE_SECONDS, _BURST_MARGIN * spanned), _LONGEST_BURST)
            self.clock.arrive(self.t, arrival.time)
            if self.driver.live:
                self.age = self._freshness.age(self.position, arrival.time, arrival.waited)
                if self.age + spanned > STALE_SECONDS:
                    self._stale_until = self.position + round(_STALE_AFTERMATH * self.info.rate)
        return lost

    def assess(self, checked: CheckedFrames) -> Quality | None:
        """Note the health of these steps. Returns a `quality` message when one is due."""
        found = checked.artifacts
        if found is not None and found.muscle[-1]:
            self.artifact = "muscle"
        elif found is not None and found.blink[-1]:
            self.artifact = "blink"
        else:
            self.artifact = ""
        if self._meter and (quality := self._meter.feed(checked)):
            self.quality = quality
            return {"type": "quality", "source": self.name, "t": self.t, "channels": quality}
        return None

    @property
    def step_time(self) -> float:
        """The end of the last whole step, in seconds: the `t` of its decoders' newest outputs."""
        steps = int(self.position / self.info.rate / STEP_SECONDS + 1e-6) if self.info else 0
        return round(steps * STEP_SECONDS, 2)

    @property
    def t(self) -> float:
        """Seconds of signal from the stream's first sample to its newest."""
        return round(max(0, self.position - 1) / self.info.rate, 6) if self.info else 0.0

    @property
    def flowing(self) -> bool:
        """Whether signal has come within the last half second, or as lately as its own long blocks allow."""
        return self.state is STREAMING and now() - self._arrival <= self._longest_silence

    @property
    def stale(self) -> bool:
        """Whether the newest data is too old to act on, or comes at the wrong rate."""
        if self._wrong_rate():
            return True
        return self.position < self._stale_until or self.age + now() - self._arrival > STALE_SECONDS

    @property
    def link_trouble(self) -> str:
        """The cause and the remedy while the link loses too much for any decoder to work; else empty."""
        if self.frontend and self.frontend.losses.breaks(self.position) >= _RUINOUS_BREAKS:
            return f"The signal keeps breaking off: the link loses more samples than can be bridged. {LINK_REMEDY}"
        return ""

    def _link_warning(self) -> str:
        share = self.frontend.losses.share(self.position) if self.frontend and self.flowing else 0.0
        return f"The link loses {share:.0%} of the samples. {LINK_REMEDY}" if share >= _NOTABLE_LOSS else ""

    def _wrong_rate(self) -> str:
        if self.info is None or not (real := self._freshness.pace.wrong_rate):
            return ""
        is_sped_up = real > self.info.rate and self._may_play_fast
        return "" if is_sped_up else rate_mismatch(self.info.rate, real)

    @property
    def misstated(self) -> str:
        """The cause and the remedy while the stream's rate or unit is not what it is said to be; else empty."""
        return self._wrong_rate() or (self._meter.wrong_unit if self.info and self._meter else "")

    def _facts(self) -> SourceFacts:
        facts: SourceFacts = {"state": self.state.name, "message": self.state.message}
        if info := self.info:
            facts |= {"stream": self.streams, "rate": info.rate, "channels": info.channels, "kinds": info.kinds}
            facts["calibrated"] = info.calibrated
        return facts

    def announcement(self) -> SourceState:
        """The `state` message."""
        return {"type": "state", "source": self.name, **self._facts()}  # type: ignore[typeddict-item]  # mypy wants `t`

    def status(self) -> SourceStatus:
        """This source's part of the `status` reply."""
        flowing = self.flowing
        measured = self._freshness.measured_rate if self.info and flowing else None
        quality = self.quality if flowing else {}
        wrong_unit = self._meter.wrong_unit if quality and self._meter else ""
        remedies = REMEDIES | {"flat": wrong_unit or REMEDIES["flat"]}
        troubled: dict[Grade, list[str]] = {}
        for channel, measures in quality.items():
            if measures["status"] != "ok":
                troubled.setdefault(measures["status"], []).append(channel)
        return {
            **self._facts(),
            "url": self.driver.url.text,
            "simulated": self.driver.simulated,
            "t": self.t,
            "lost": self.lost,
            "delay": round(self.age, 3) if flowing else None,
            "measured_rate": measured and round(measured, 2),
            "warning": self._link_warning() or (rate_mismatch(self.info.rate, measured) if self.info else ""),
            "quality": quality,
            "problems": [
                {"status": grade, "channels": names, "cure": remedies[grade]} for grade, names in troubled.items()
            ],
        }
