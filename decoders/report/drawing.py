"""What the report's figures share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from bcid.core.channels import position
from bcid.core.stream import Array

STYLE = {
    "text.parse_math": False,  # class and channel names are the user's text
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
CLASS_LINES: tuple[dict[str, Any], ...] = ({"color": "#0072b2"}, {"color": "#d55e00", "linestyle": "--"})
DIVERGING = "RdBu_r"
_WIDTH = 9.0


class Section(NamedTuple):
    """A figure, with what to look for in it."""

    title: str
    caption: str
    figure: Figure


def subplots(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    """A figure of the page's width, and its grid of axes."""
    figure = Figure((_WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def scalp_map(axes: Any, values: Array, channels: Sequence[str]) -> None:
    """(channels,) values on the head, nose up; as bars where too few channels have a known place."""
    from mne.viz import plot_topomap

    placed = {place: value for name, value in zip(channels, values, strict=True) if (place := position(name))}
    places = np.array(list(placed))
    top = float(np.abs(values).max()) or 1.0
    if len(placed) < 4 or np.linalg.matrix_rank(places - places.mean(axis=0), 1e-3) < 2:
        axes.bar(channels, values, color="#555555")
        axes.tick_params(axis="x", rotation=90)
        axes.set_yticks([0])
        return
    look = {"cmap": DIVERGING, "vlim": (-top, top), "contours": 0, "extrapolate": "local", "sphere": 0.095}
    plot_topomap(np.array(list(placed.values())), 0.095 * places, axes=axes, show=False, **look)


def channel_matrix(axes: Any, values: Array, frequencies: Array, channels: Sequence[str], **look: Any) -> Any:
    """(frequencies, channels) as an image with a row for each channel."""
    image = axes.pcolormesh(frequencies, np.arange(len(channels)), values.T, **look)
    axes.set_yticks(range(len(channels)), channels, fontsize=7)
    axes.set(xlabel="Hz", ylim=(len(channels) - 0.5, -0.5))
    return image
