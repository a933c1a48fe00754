"""Figures that need only the model file."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import butter, sosfreqz

from bcid.decoders.erd.live import CSP_ORDER, SPEC_FREQUENCIES
from bcid.decoders.flashes.speed import expected_seconds
from bcid.decoders.model import Model
from bcid.decoders.potentials.evoked import THINNING
from bcid.decoders.report.drawing import CLASS_LINES, Section, scalp_map, subplots
from bcid.decoders.signal.filters import RATE


def trade_off(model: Model) -> Iterator[Section]:
    """A switch's hits against its false presses."""
    summary = model.summary
    if "trade_off" not in summary:
        return
    _, false_rates, hit_rates = np.array(summary["trade_off"]).T
    figure, grid = subplots(1, 1, 3)
    axes = grid[0, 0]
    rates = np.linspace(0, max(false_rates.max(), 1.5 * summary["budget"]), 50)
    axes.plot(false_rates, hit_rates, marker=".", label="as the threshold varies", **CLASS_LINES[0])
    axes.plot(rates, 1 - np.exp(-rates * summary["hit_window"] / 60), label="pressing at random", **CLASS_LINES[1])
    axes.plot(summary["false_per_min"], summary["hit_rate"], "k*", markersize=13, label="to expect", clip_on=False)
    if "hit_rate_range" in summary:
        axes.vlines(summary["false_per_min"], *summary["hit_rate_range"], "k", label="nine times in ten")
        axes.hlines(summary["hit_rate"], *summary["false_per_min_range"], "k")
    axes.axvline(summary["budget"], color="#555555", linestyle=":", label="budget")
    axes.set(xlabel="false presses per idle minute", ylabel="hit rate", ylim=(0, 1.02))
    axes.legend()
    yield Section("Hits against false presses", "With control, the curve lies well above the dashed one.", figure)


def flashes(model: Model) -> Iterator[Section]:
    """The mean responses to flashes, where on the head they differ, and how long an answer will take."""
    if "flashes" not in model.summary:
        return
    means, figures = model.arrays["means"], model.summary["flashes"]
    difference, seconds = means[1] - means[0], np.arange(means.shape[1]) * THINNING / RATE
    shown, peak = np.argsort(-np.abs(difference).max(axis=0))[:3], np.abs(difference).max(axis=1).argmax()
    figure, grid = subplots(1, len(shown) + 1, 2.6)
    for axes, channel in zip(grid[0], shown, strict=False):
        for mean, name, line in zip(means, model.classes, CLASS_LINES, strict=True):
            axes.plot(seconds, mean[:, channel], label=name, **line)
        axes.set(title=model.channels[channel], xlabel="seconds from the flash")
    grid[0, 0].set_ylabel("µV")
    grid[0, 0].legend()
    scalp_map(grid[0, -1], difference[peak], model.channels)
    grid[0, -1].set_title(f"difference at {seconds[peak]:.2f} s")
    yield Section("Mean responses", "The wanted option's flashes give a wave that the others do not.", figure)
    if model.summary["control"]:
        figure, grid = subplots(1, 1, 2.6)
        counts = [2, 4, 8, 16, 36, 64, 128, 256]
        times = [expected_seconds(figures["d_prime"], figures["interval"], count) for count in counts]
        grid[0, 0].plot(list(map(str, counts)), times, marker="o", **CLASS_LINES[0])
        grid[0, 0].set(xlabel="options", ylabel="seconds", ylim=(0, None))
        yield Section("Time to an answer", "As the calibration predicts it, with 2 s to read the options.", figure)


def arousal(model: Model) -> Iterator[Section]:
    """The CII over the calibration."""
    summary = model.summary
    if "cii" not in summary:
        return
    has_errors = "error_index" in summary
    cii = np.array(summary["cii"], float)
    widths = (3, 1) if has_errors else (1,)
    figure, grid = subplots(1, len(widths), 3, width_ratios=widths)
    axes = grid[0, 0]
    minutes = np.linspace(0, summary["seconds"] / 60, len(cii))
    lines = axes.plot(minutes, cii, label="CII", **CLASS_LINES[0])
    axes.set(xlabel="minutes", ylabel=f"CII: 0 is {model.classes[0]}, 1 is {model.classes[1]}")
    if has_errors:
        other = axes.twinx()
        lines += other.plot(minutes, np.array(summary["error_index"], float), label="error index", **CLASS_LINES[1])
        other.set_ylabel("error index")
        grid[0, 1].plot(*np.array(summary["shifts"]).T, color="#333333")
        grid[0, 1].set(xlabel="shift of the CII, s", ylabel="correlation")
    axes.legend(handles=lines)
    title = "CII against errors" if has_errors else "CII over the recordings"
    yield Section(title, "Each block's CII comes from a model that did not see that block.", figure)


def spectral_weights(model: Model) -> Iterator[Section]:
    """How much each frequency counts."""
    arrays = model.arrays
    if not arrays.keys() & {"spectral", "bands", "band"}:
        return
    figure, grid = subplots(1, 1, 2.2)
    axes = grid[0, 0]
    if "spectral" in arrays:
        for number, weights in enumerate(arrays["spectral"], 1):
            axes.plot(SPEC_FREQUENCIES, weights, marker="osv^D<"[number % 6], markersize=3, label=f"filter {number}")
        axes.legend(ncols=2)
        caption = "Each spatial filter has its own weights, which it learnt."
    elif "bands" in arrays:
        low, high = arrays["bands"].T
        share = (arrays["weights"].reshape(len(low), -1) ** 2).sum(axis=1)
        axes.bar(low, share / share.sum(), high - low, align="edge", color="#777777", edgecolor="white")
        caption = "Each band's share of the squared weights."
    else:
        frequencies, response = sosfreqz(butter(CSP_ORDER, arrays["band"], "bandpass", fs=RATE, output="sos"), fs=RATE)
        axes.plot(frequencies, np.abs(response) ** 2, color="#333333")
        caption = "This method uses one band."
    axes.set(xlabel="Hz", ylabel="weight", xlim=(4, 40))
    yield Section("Spectral weights", caption, figure)
