"""Offers samples, outputs and events as LSL streams, for LabRecorder and other machines."""

import logging
from typing import Any

import numpy as np

from bcid.core.errors import BcidError
from bcid.core.messages import Event, Output
from bcid.core.protocol import STEP_SECONDS
from bcid.core.stream import Block, StreamInfo
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.sources.source import Source
from bcid.drivers.lsl import import_pylsl, make_outlet

log = logging.getLogger(__name__)


class LslOutlets:
    """`bcid-SOURCE` for samples, `bcid-DECODER-output` for outputs, and `bcid-events` for the events of all."""

    def __init__(self, engine: Engine) -> None:
        self._wanted: set[str] = set()
        self._outlets: dict[str, tuple[object, Any]] = {}  # by name: what it was made for, and the outlet
        self._lsl: Any = None
        self.problem = ""
        engine.on_block.append(self._on_block)
        engine.on_decoded.append(self._on_decoded)

    def configure(self, switches: dict[str, bool]) -> None:
        """Switch each sort on or off. Without liblsl, the status says so and all else goes on."""
        wanted, self.problem = {name for name, on in switches.items() if on}, ""
        if wanted != self._wanted:
            self._outlets.clear()
        self._wanted = wanted
        try:
            self._lsl = import_pylsl() if wanted else None
            if "events" in wanted:  # it exists before the first event, so that a recorder can be ready for that
                self._outlet("bcid-events", "Markers", 0.0)
        except BcidError as error:
            self._wanted, self.problem = set(), f"LSL output is off. {error}"
            log.error("%s", self.problem)

    def _outlet(self, name: str, kind: str, rate: float, stream: StreamInfo | None = None) -> Any:
        if name not in self._outlets or self._outlets[name][0] != stream:
            self._outlets[name] = stream, make_outlet(name, kind, rate, stream)
        return self._outlets[name][1]

    def _on_block(self, source: Source, block: Block) -> None:
        if "samples" in self._wanted and source.info and len(block.data):
            outlet = self._outlet(f"bcid-{source.name}", "EEG", source.info.rate, source.info)
            with np.errstate(over="ignore"):
                outlet.push_chunk(np.ascontiguousarray(block.data, np.float32), self._lsl.local_clock() - source.age)

    def _on_decoded(self, source: Source, message: Output | Event) -> None:
        if message["type"] + "s" not in self._wanted:
            return
        stamp = self._lsl.local_clock() - source.age - max(0.0, source.t - message["t"])
        if message["type"] == "event":
            self._outlets["bcid-events"][1].push_sample([f"{message['decoder']}/{message['label']}"], stamp)
        else:
            outlet = self._outlet(f"bcid-{message['decoder']}-output", "Control", 1 / STEP_SECONDS)
            outlet.push_sample([message["value"]], stamp)
