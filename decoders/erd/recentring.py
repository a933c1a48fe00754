"""Band-passed signals with the whitening that holds for them, as both training and live use need them."""

from collections.abc import Iterator

import numpy as np

from bcid.core.stream import Array
from bcid.decoders.erd.centre import Centre
from bcid.decoders.signal import geometry
from bcid.decoders.signal.filters import STEP, steps

_SECOND = steps(1.0)


class Recentring:
    """Cuts the signal where the centre changes, which is after each whole second."""

    def __init__(self, trained: Array) -> None:
        self.centre = Centre(trained)
        self.restart()

    def restart(self) -> None:
        """Begin a new second. The centre stays."""
        self._pieces: list[Array] = []
        self._count, self._spoilt = 0, False

    def split(self, banded: Array, frozen: Array | None, adapt: bool = True) -> Iterator[tuple[Array, Array]]:
        """Pieces of a (samples, bands, channels) signal, each with its whiteners."""
        done, total = 0, len(banded) // STEP
        while done < total:
            count = min(total - done, _SECOND - self._count)
            piece = banded[done * STEP : (done + count) * STEP]
            yield piece, self.centre.whiteners if adapt else self.centre.trained_whiteners
            self._pieces.append(piece)
            self._spoilt |= frozen is not None and bool(frozen[done : done + count].any())
            done, self._count = done + count, self._count + count
            if self._count == _SECOND:
                if adapt and not self._spoilt:
                    self.centre.add(geometry.covariances(np.concatenate(self._pieces).transpose(1, 2, 0)))
                self.restart()
