"""Figures that are drawn from the recordings."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from bcid.core.stream import Array
from bcid.decoders.erd.centre import Centre
from bcid.decoders.report.data import FREQUENCIES, ReportData
from bcid.decoders.report.drawing import CLASS_LINES, DIVERGING, Section, channel_matrix, scalp_map, subplots
from bcid.decoders.report.sparse import linear_programming_machine
from bcid.decoders.signal.filters import RATE, TINY
from bcid.decoders.signal.geometry import as_filters
from bcid.decoders.switch import maps
from bcid.decoders.training.statistics import SIGNIFICANCE, r2_bound

_COURSE = (-1.5, 6.0)  # seconds from the cue
_RHYTHMS = {"mu": (8.0, 13.0), "beta": (16.0, 28.0)}
_MOST_FILTERS = 6


def spectra(data: ReportData) -> Iterator[Section]:
    """Each class's spectrum at three sites, and r² everywhere."""
    classes, r2 = data.model.classes, data.r2
    bound = r2_bound(len(data.is_positive), SIGNIFICANCE / r2.size)
    figure, grid = subplots(2, len(data.shown), 4, sharex=True, sharey="row", height_ratios=(2, 1))
    for (upper, lower), channel in zip(grid.T, data.shown, strict=True):
        for label, line in enumerate(CLASS_LINES):
            mean = data.spectra[data.is_positive == bool(label), :, channel].mean(axis=0)
            upper.plot(FREQUENCIES, mean, label=classes[label], **line)
        upper.set_title(data.channels[channel])
        lower.bar(FREQUENCIES, r2[:, channel], color="#555555")
        lower.axhspan(-bound, bound, color="#000000", alpha=0.08, linewidth=0)
        lower.set_xlabel("Hz")
    grid[0, 0].legend()
    grid[0, 0].set_ylabel("dB, Laplacian")
    grid[1, 0].set_ylabel("signed r²")
    caption = f"With control, the two curves part at a peak. Chance explains any r² in the grey band (±{bound:.2f})."
    yield Section("Spectra", caption, figure)

    figure, grid = subplots(1, 1, 1.2 + 0.11 * len(data.channels))
    top = max(bound, float(np.abs(r2).max()))
    image = channel_matrix(grid[0, 0], r2, FREQUENCIES, data.channels, cmap=DIVERGING, vmin=-top, vmax=top)
    figure.colorbar(image, label=f"signed r², positive where {classes[1]} has more power")
    caption = "Movement shows over the C row, at 8 to 30 Hz. At the forehead or the back of the head it is the eyes."
    yield Section("r² by channel and frequency", caption, figure)


def _cued_labels(data: ReportData) -> list[int]:
    return [1] if data.model.kind == "switch" else [0, 1]


def erd_curves(data: ReportData) -> Iterator[Section]:
    """Band power over the trial."""
    figure, grid = subplots(len(_RHYTHMS), len(data.shown), 4, sharex=True, sharey=True)
    for row, (rhythm, band) in zip(grid, _RHYTHMS.items(), strict=True):
        derived = data.trials.epochs(band, span=_COURSE)[data.clean] @ data.derivations[:, data.shown]
        t = _COURSE[0] + np.arange(derived.shape[1]) / RATE
        for label in _cued_labels(data):
            power = uniform_filter1d((derived[data.is_positive == bool(label)] ** 2).mean(axis=0), 40, axis=0)
            percent = 100 * power / (power[t < 0].mean(axis=0) + TINY) - 100  # (samples, shown channels)
            for axes, change in zip(row, percent.T, strict=True):
                axes.plot(t, change, label=data.model.classes[label], **CLASS_LINES[label])
        for axes, channel in zip(row, data.shown, strict=True):
            axes.axhline(0, color="#999999", linewidth=0.6)
            axes.axvline(0, color="#999999", linewidth=0.6)
            axes.set_title(f"{data.channels[channel]}, {rhythm} ({band[0]:g}-{band[1]:g} Hz)")
        row[0].set_ylabel("% change of power")
    grid[0, 0].legend()
    figure.supxlabel("seconds from the cue", fontsize=9)
    yield Section(
        "ERD curves", "Imagery lowers the power over the area of the limb, and beta may rebound afterwards.", figure
    )


def erd_maps(data: ReportData) -> Iterator[Section]:
    """Time against frequency, where the change is significant."""
    labels = _cued_labels(data)
    figure, grid = subplots(len(labels), len(data.shown), 0.6 + 2 * len(labels), sharex=True, sharey=True)
    for row, label in zip(grid, labels, strict=True):
        cued = list(zip(data.job.prepared_recordings, data.cues(label), strict=True))
        for axes, channel in zip(row, data.shown, strict=True):
            found = maps.erd_map(cued, 4.0, data.channels, data.derivations[:, channel])
            change = np.ma.masked_where(~found.significant, 100 * found.change)
            image = axes.pcolormesh(found.times, maps.FREQUENCIES, change, cmap=DIVERGING, vmin=-100, vmax=100)
            axes.axvline(0, color="#333333", linewidth=0.6)
            axes.set_title(f"{data.channels[channel]}, {data.model.classes[label]}")
        row[0].set_ylabel("Hz")
    figure.colorbar(image, ax=grid, label="% change: ERD below 0, ERS above")
    figure.supxlabel("seconds from the cue", fontsize=9)
    caption = "Only what passes a bootstrap test at 5% is coloured, so specks are chance. Look for large patches."
    yield Section("ERD/ERS maps", caption, figure)


def _strongest_filters(data: ReportData) -> Iterator[tuple[str, Array, Array]]:
    """The title, (channels,) pattern and (channels,) filter of the spatial filters with most weight."""
    model, arrays = data.model, data.model.arrays
    filters, weights = arrays.get("filters", np.zeros(0)), arrays["weights"]
    if "centre" in arrays:
        filters, weights = as_filters(weights.reshape(len(arrays["bands"]), -1))
        filters = Centre(arrays["centre"]).whiteners @ filters
    weights = np.abs(weights).reshape(len(weights), -1).sum(axis=1)
    for number in np.argsort(-weights)[:_MOST_FILTERS].tolist():
        if "patterns" in arrays:
            yield f"filter {number + 1}", arrays["patterns"][:, number], arrays["filters"][:, number]
            continue
        band, column = divmod(number, filters.shape[2])
        low, high = arrays["bands"][band].tolist()
        signal = data.job.prepared_recordings[0].filtered(model.channels, (low, high))
        yield f"{low:g}-{high:g} Hz", signal.T @ (signal @ filters[band, :, column]), filters[band, :, column]


def scalp_maps(data: ReportData) -> Iterator[Section]:
    """The decoder's spatial filters and their patterns, drawn on the head."""
    model = data.model
    if model.kind == "arousal":
        figure, grid = subplots(1, 1, 2.4)
        scalp_map(grid[0, 0], model.arrays["weights"], model.channels)
        yield Section("Scalp map", "The weight of each site's alpha power. Red raises the CII.", figure)
    elif model.arrays.keys() & {"filters", "centre"}:
        found = list(_strongest_filters(data))
        figure, grid = subplots(2, len(found), 3.4)
        for (upper, lower), (title, pattern, weights) in zip(grid.T, found, strict=True):
            sign = np.sign(pattern[np.abs(pattern).argmax()])
            scalp_map(upper, sign * pattern, model.channels)
            scalp_map(lower, sign * weights, model.channels)
            upper.set_title(title)
        grid[0, 0].set_ylabel("pattern")
        grid[1, 0].set_ylabel("filter")
        caption = "The filters with most weight come first. A real source is one smooth spot over a motor area."
        yield Section("Scalp maps of patterns and filters", caption, figure)


def sparse_explanation(data: ReportData) -> Iterator[Section]:
    """The linear programming machine's weights."""
    weights = np.abs(linear_programming_machine(data.spectra, data.is_positive))
    figure, grid = subplots(2, 2, 2.2 + 0.11 * len(data.channels), width_ratios=(3, 1), height_ratios=(4, 1))
    channel_matrix(grid[0, 0], weights, FREQUENCIES, data.channels, cmap="Greys")
    scalp_map(grid[0, 1], weights.sum(axis=0), data.channels)
    grid[0, 1].set_title("sum over frequencies")
    grid[1, 0].bar(FREQUENCIES, weights.sum(axis=1), color="#555555")
    grid[1, 0].set(xlim=grid[0, 0].get_xlim(), yticks=[], ylabel="sum")
    grid[1, 1].set_axis_off()
    frequency, channel = np.unravel_index(weights.argmax(), weights.shape)
    caption = (
        f"A linear programming machine keeps {np.count_nonzero(weights > 1e-9)} of {weights.size} band powers, and "
        f"weighs {data.channels[channel]} at {FREQUENCIES[frequency]} Hz most. It keeps some even without control."
    )
    yield Section("Sparse explanation", caption, figure)


def potentials(data: ReportData) -> Iterator[Section]:
    """The mean wave around the marker."""
    model, trials = data.model, data.trials
    span = (-1.3, 0.5) if model.kind == "lrp" else (-0.2, 1.0)
    signals = [prepared.signal[:, prepared.columns(data.channels)] for prepared in trials.prepared_recordings]
    waves = trials.cut(signals, span)[data.clean]
    waves = uniform_filter1d(waves - waves[:, :20].mean(axis=1, keepdims=True), 5, axis=1)
    means = [waves[data.is_positive == side].mean(axis=0) for side in (False, True)]
    difference = means[1] - means[0]
    shown = np.argsort(-np.abs(difference).max(axis=0))[:3]
    figure, grid = subplots(1, len(shown) + 1, 2.6)
    for axes, channel in zip(grid[0], shown, strict=False):
        for mean, name, line in zip(means, model.classes, CLASS_LINES, strict=True):
            axes.plot(span[0] + np.arange(len(mean)) / RATE, mean[:, channel], label=name, **line)
        axes.axvline(0, color="#999999", linewidth=0.6)
        axes.set(title=data.channels[channel], xlabel="seconds from the marker")
    grid[0, 0].set_ylabel("µV")
    grid[0, 0].legend()
    scalp_map(grid[0, -1], difference[np.abs(difference).max(axis=1).argmax()], data.channels)
    grid[0, -1].set_title("largest difference")
    yield Section("Potentials", "The mean of each class, at the sites where they differ most.", figure)
