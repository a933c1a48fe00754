"""The population prior: other people's left and right hand imagery, for any subset of the motor electrodes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import numpy as np

from bcid.core.channels import grid
from bcid.core.files import write_atomically
from bcid.core.stream import Array
from bcid.decoders.model import corrupt, pack, unpack
from bcid.decoders.signal import geometry
from bcid.decoders.training.montage import MOTOR_GRID

BANDS = np.array([(7, 10), (10, 14), (14, 20), (20, 30)], float)
_FORMAT, _VERSION = "bcid-prior", 1
_LEFT_HAND = re.compile(r"l(eft)?([ _-]?(h|hand|fist))?", re.IGNORECASE)
_RIGHT_HAND = re.compile(r"r(ight)?([ _-]?(h|hand|fist))?", re.IGNORECASE)


@dataclass
class Prior:
    """A Gaussian model of tangent vectors over MOTOR_GRID, in BANDS."""

    contrast: Array  # (bands, features): right less left
    axes: Array  # (components, bands, features): the main directions of the noise, each as long as its spread
    variance: float  # the mean variance of a feature
    centre: Array  # (bands, channels, channels): people's usual centre
    people: list[str]
    credit: str

    def save(self, path: Path) -> None:
        """Write it, in half precision where that is plenty."""
        header = {
            "format": _FORMAT,
            "version": _VERSION,
            "people": self.people,
            "credit": self.credit,
            "variance": self.variance,
        }
        arrays = {
            "contrast": self.contrast.astype("f4"),
            "axes": self.axes.astype("f2"),
            "centre": self.centre.astype("f4"),
        }
        write_atomically(path, pack(header, arrays))

    @classmethod
    def load(cls, path: Path | None = None) -> "Prior":
        """From a file, or the one that is shipped."""
        path = path or Path(str(resources.files(__package__) / "prior.npz"))
        header, arrays = unpack(path, "prior", _FORMAT, _VERSION)
        try:
            size = len(MOTOR_GRID)
            shape = len(BANDS), size * (size + 1) // 2
            contrast, axes = arrays["contrast"].reshape(shape), arrays["axes"].reshape(-1, *shape)
            centre = arrays["centre"].reshape(-1, size, size).astype(float)
            return cls(
                contrast.astype(float),
                axes.astype(float),
                float(header["variance"]),
                centre,
                header["people"],
                header["credit"],
            )
        except (KeyError, ValueError, TypeError) as error:
            raise corrupt(path, "prior", f"its contents do not fit together ({error})") from error

    def on(self, channels: Sequence[str]) -> tuple[Array, Array]:
        """The contrast, (features,), and the axes, (components, features), over these channels and all bands.

        Whitening a subset of the electrodes is a rotation and projection A of whitening them all, so to first order a
        tangent matrix T becomes A T Aᵀ. Channels outside the grid get zeros.
        """
        known = [index for index, name in enumerate(channels) if name in MOTOR_GRID]
        rows = [MOTOR_GRID.index(channels[index]) for index in known]
        full = geometry.shrunk(self.centre)
        projections = np.zeros((len(BANDS), len(channels), len(MOTOR_GRID)))
        projections[:, known] = geometry.whitener(full[:, rows][:, :, rows]) @ geometry.apply(np.sqrt, full)[:, rows]
        matrices = geometry.unflatten(np.vstack([self.contrast[None], self.axes]))
        projected = geometry.flatten(projections @ matrices @ projections.swapaxes(1, 2))
        return projected[0].ravel(), projected[1:].reshape(len(self.axes), -1)


def named_prior(name: str) -> Prior | None:
    """The prior that `--prior` names: a file, "none", or empty for the one that is shipped."""
    if name.lower() == "none":
        return None
    return Prior.load(Path(name) if name else None)


def covers(channels: Sequence[str]) -> bool:
    """Whether a montage has an electrode of the grid over each hand's area."""
    columns = [place[0] for name in channels if name in MOTOR_GRID and (place := grid(name))]
    return bool(columns) and min(columns) < 0 < max(columns)


def hand_order(classes: Sequence[str]) -> int:
    """1 for left then right, -1 for right then left, and 0 for two classes that the prior knows nothing of."""
    negative, positive = (name.strip() for name in classes)
    if _LEFT_HAND.fullmatch(negative) and _RIGHT_HAND.fullmatch(positive):
        return 1
    if _RIGHT_HAND.fullmatch(negative) and _LEFT_HAND.fullmatch(positive):
        return -1
    return 0
