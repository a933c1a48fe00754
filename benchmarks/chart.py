"""Draws each person's time to call, from the output of `day`: ./run bench chart OUT.svg NAME=FILE ..."""

import re
import sys
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

_MEASURES = {"call_seconds": "seconds to call for help", "letters_per_min": "right letters a minute"}


def main(out: str, *named: str) -> None:
    """Each FILE holds lines of `day` or `spelling`, one for each person."""
    mpl.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "bcid"}
    texts = {name: Path(file).read_text() for name, _, file in (each.partition("=") for each in named)}
    figure = Figure(figsize=(8, 0.9 + 0.6 * len(texts)), layout="constrained")
    for axes, (key, label) in zip(figure.subplots(1, 2, sharey=True), _MEASURES.items(), strict=True):
        for row, text in enumerate(texts.values()):
            values = np.array(re.findall(rf" {key} ([\d.]+)", text), float)
            axes.scatter(values, row + np.linspace(-0.18, 0.18, len(values)), color="#0072b2", s=22)
            if len(values):
                axes.vlines(np.median(values), row - 0.32, row + 0.32, color="black")
            else:
                axes.text(0, row, "not measured", color="grey", va="center")
        axes.set(
            xlabel=label, yticks=range(len(texts)), yticklabels=list(texts), xlim=(-0.02 * axes.get_xlim()[1], None)
        )
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].invert_yaxis()
    figure.savefig(out, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main(*sys.argv[1:])
