"""The driver for the headsets that the BrainFlow library supports."""

import contextlib
import platform
import sys
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from bcid.core.errors import BcidError, UsageError, choices
from bcid.core.stream import Block, Marker, StreamInfo
from bcid.core.url import Url
from bcid.drivers.base import Driver, Item, Naming
from bcid.drivers.brainflow_counters import LossCounter

_TEXT_OPTIONS = ("serial_port", "mac_address", "ip_address", "serial_number", "other_info", "file")
_POLL_SECONDS = 0.02
_BUFFER_SECONDS = 10


class BrainflowDriver(Driver):
    """`brainflow:BOARD?serial_port=...`, where BOARD is a name such as `synthetic` or `muse_2`, or its number."""

    patience = 5.0

    def __init__(self, url: Url) -> None:
        super().__init__(url)
        try:
            from brainflow import board_shim
        except ImportError as error:
            raise BcidError(
                f"BrainFlow is not installed. Install it with: {sys.executable} -m pip install brainflow"
            ) from error
        self._library, self._naming = board_shim, Naming(url)
        self._boards = {board.name.lower().removesuffix("_board"): board.value for board in board_shim.BoardIds}
        self._name = self._board_named(url.need_target("synthetic"))
        self._id, self._params = self._boards[self._name], board_shim.BrainFlowInputParams()
        if master := url.word("master_board"):
            self._params.master_board = self._boards[self._board_named(master)]
        if self._name in ("playback_file", "streaming"):
            if not master:
                raise UsageError(f"brainflow:{self._name} needs the board that made the data. Add master_board=BOARD.")
            self._name = self._board_named(master)
        for name in _TEXT_OPTIONS:
            setattr(self._params, name, url.word(name))
        self._params.ip_port = url.integer("ip_port", 0, 0, 65535)
        self._board: Any = None

    def _board_named(self, text: str) -> str:
        wanted = text.lower().replace("-", "_").removesuffix("_board")
        for name, number in self._boards.items():
            if wanted == name or text == str(number):
                return name
        raise UsageError(f"BrainFlow has no board '{text}'. {choices(wanted, self._boards)}")

    def open(self) -> None:
        shim = self._library.BoardShim
        try:
            shim.disable_board_logger()  # the first call loads the native library
        except OSError as error:
            raise BcidError(
                f"BrainFlow's native library does not load on this {platform.machine()} computer ({error}). "
                "On Linux, pip installs one for x86-64 only. On any other, such as a Raspberry Pi, build BrainFlow "
                "from source, or run it on another computer and send the signal by LSL."
            ) from error
        except ImportError as error:
            install = f"{sys.executable} -m pip install 'setuptools<81'"
            raise BcidError(f"BrainFlow lacks a package ({error}). Install it with: {install}") from error
        try:
            self._board = shim(self._id, self._params)
            self._layout = layout = shim.get_board_descr(self._board.get_board_id())
            self._board.prepare_session()
            self._board.start_stream(int(_BUFFER_SECONDS * layout["sampling_rate"]))
        except self._library.BrainFlowError as error:
            remedy = "Switch it on, and check its port or address."
            if self._id == self._boards["playback_file"]:
                remedy = "Check that file= names a file that BrainFlow wrote."
            raise BcidError(f"BrainFlow cannot start the board ({error}). {remedy}") from error
        rows: list[int] = next(
            (layout[key] for key in ("eeg_channels", "emg_channels", "eog_channels") if key in layout), []
        )
        names = [name for name in layout.get("eeg_names", "").split(",") if name]
        columns, names, kinds = self._naming.apply(names if len(names) == len(rows) else [f"Ch{row}" for row in rows])
        self._rows, self._position = [rows[column] for column in columns], 0
        self._pending: list[Item] = [StreamInfo.of(names, layout["sampling_rate"], kinds)]
        self._losses = LossCounter(self._name)

    def read(self, timeout: float) -> Sequence[Item]:
        time.sleep(min(timeout, _POLL_SECONDS))
        items, self._pending = self._pending, []
        try:
            table = self._board.get_board_data()
        except self._library.BrainFlowError as error:
            raise BcidError(f"BrainFlow lost the board ({error}). {self.silence_remedy}") from error
        if not table.shape[1]:
            return items
        lost = self._losses(table[self._layout["package_num_channel"]])
        cuts = np.flatnonzero(lost[1:]) + 1
        for first, part in zip([0, *cuts], np.split(table, cuts, axis=1), strict=True):
            start, codes = self._position + int(lost[first]), part[self._layout["marker_channel"]]
            markers = [Marker(start + int(n), f"{codes[n]:g}") for n in np.flatnonzero(codes)]
            items.append(Block(start, np.ascontiguousarray(part[self._rows].T), markers))
            self._position = start + part.shape[1]
        return items

    def close(self) -> None:
        if self._board:
            with contextlib.suppress(self._library.BrainFlowError):
                self._board.release_session()
            self._board = None
