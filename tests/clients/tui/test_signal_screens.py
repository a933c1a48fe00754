import numpy as np
import pytest

from bcid.clients.draw.canvas import BRAILLE, DOT_BITS
from bcid.clients.draw.grid import Grid
from bcid.clients.tui.signal.head import BandMap, draw_head
from bcid.clients.tui.signal.history import SignalBuffer, band_rms
from bcid.clients.tui.signal.scope import Note, Scope, channel_order
from bcid.clients.tui.signal.spectrum import draw_spectrum
from bcid.clients.tui.signal.traces import draw_traces

NAMES = ["Fp1", "F3", "F4", "C3", "Cz", "C4", "P3", "P4", "Oz"]
RATE, SMALL = 250, (76, 19)  # the inside of a panel on an 80 by 24 screen
TIME = np.arange(4 * RATE) / RATE
PLOT = slice(8, 69)  # the columns of the traces there


def source(names=NAMES, rate=RATE):
    quality = {name: {"status": "ok", "rms": 12.0, "mains": 1.5, "drift": 0.0} for name in names}
    facts = {"state": "streaming", "message": "", "warning": "", "problems": [], "calibrated": True}
    return {**facts, "channels": names, "rate": rate, "quality": quality}


def feed(scope, **added):
    """Four seconds of a slow background on a large offset, with something added to some channels."""
    data = np.tile(20_000 + 15 * np.sin(2 * np.pi * 1.5 * TIME)[:, None], len(scope.names))
    data += np.random.default_rng(0).normal(0, 1, data.shape)
    for name, wave in added.items():
        data[:, scope.names.index(name)] += wave
    scope.live.add(data.tolist(), scope.live.t + 4)
    scope.fit_range()
    return scope


def sine(hertz, microvolts):
    return microvolts * np.sin(2 * np.pi * hertz * TIME)


def drawn(draw, *arguments, size=SMALL):
    grid = Grid(*size)
    draw(grid, *arguments)
    return grid


def text(grid):
    return "\n".join(grid.lines)


def dots(grid, columns=PLOT):
    """Which Braille dots are set, as (rows, columns)."""
    codes = np.array([[ord(char) - BRAILLE for char in line[columns]] for line in grid.lines])
    codes[(codes < 0) | (codes > 255)] = 0
    return (codes[:, None, :, None] & np.array(DOT_BITS)[:, None] > 0).reshape(4 * grid.height, -1)


def row_of(grid, name):
    return next(y for y, line in enumerate(grid.lines) if line[1:].startswith(name))


def lane(grid, name):
    middle = 4 * row_of(grid, name) + 2
    return dots(grid)[middle - 6 : middle + 6]


def test_alpha_shows_as_waves_and_on_its_meter_when_the_eyes_close():
    scope = feed(Scope(source()))
    eyes_open = drawn(draw_traces, scope)
    closed = drawn(draw_traces, feed(scope, Oz=sine(10, 20)))

    def waves_in_two_seconds(grid):
        lit = lane(grid, "Oz")
        line = np.linspace(-1, 1, len(lit)) @ lit / np.maximum(1, lit.sum(axis=0))
        return np.abs(np.fft.rfft(line - line.mean())).argmax()

    assert waves_in_two_seconds(eyes_open) == 3
    assert waves_in_two_seconds(closed) == 20
    assert "█" not in text(eyes_open)
    assert [line[1:3] for line in closed.lines if "███" in line] == ["Oz"]


def test_a_blink_towers_over_its_lane_at_its_time():
    scope = feed(Scope(source(["C3", "Fp1"])))
    calm = dots(drawn(draw_traces, scope))
    blinking = dots(drawn(draw_traces, feed(scope, Fp1=150 * np.exp(-(((TIME - 3.5) / 0.07) ** 2)))))
    between = slice(32, 38)  # rows of dots that neither trace reaches when calm
    assert not calm[between].any()
    assert np.flatnonzero(blinking[between].any(axis=0)).mean() / blinking.shape[1] == pytest.approx(0.75, abs=0.03)


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_thickens_a_trace_peaks_in_the_spectrum_and_can_be_filtered_out(mains):
    scope = feed(Scope(source()), C3=sine(mains, 15))
    grid = drawn(draw_traces, scope)
    assert lane(grid, "C3").sum() > 2 * lane(grid, "C4").sum()
    spectrum = drawn(draw_spectrum, scope)
    assert f"C3  dB against Hz, peak at {mains} Hz" in text(spectrum)
    assert "hum 11 " in text(spectrum)
    heights = dots(spectrum, slice(40, None)).sum(axis=0)
    assert 40 + heights.argmax() // 2 == pytest.approx(spectrum.lines[-2].index(str(mains)) + 0.5, abs=1.5)
    scope.filtered = True
    grid = drawn(draw_traces, scope)
    assert lane(grid, "C3").sum() < 1.2 * lane(grid, "C4").sum()


@pytest.mark.parametrize("rate", [128, 160, 250, 1000, 2048])
def test_a_band_is_measured_in_microvolts_at_any_rate_and_across_a_gap(rate):
    history, wave = SignalBuffer(1, rate), 20 * np.sin(2 * np.pi * 10 * np.arange(4 * rate) / rate)[:, None]
    history.add(wave[: 2 * rate].tolist(), 2)
    history.add(wave[3 * rate :].tolist(), 4)
    assert np.isnan(history.last(3)).mean() == pytest.approx(1 / 3, abs=0.01)
    assert band_rms(history.spectrum(), "alpha")[0] == pytest.approx(20 / 2**0.5, rel=0.1)


def test_the_models_channels_come_first_and_alpha_and_blinks_are_on_the_first_page():
    def first(of_models):
        return [NAMES[column] for column in channel_order(NAMES, of_models)[:5]]

    assert first([]) == ["C3", "Cz", "C4", "Oz", "Fp1"]
    assert first(["p4", "F3"]) == ["F3", "P4", "Oz", "Fp1", "F4"]
    assert first(NAMES) == first([])
    assert channel_order(["a", "b"], ["C3"]) == [0, 1]


def test_markers_and_vetoes_stand_at_their_time_and_a_freeze_holds_them():
    scope = feed(Scope(source()))
    scope.markers.append(Note(3, 3, "[b]left"))
    for step in range(13):
        scope.note_veto(2.5 + 0.04 * step, "blink")
        scope.note_veto(2.5 + 0.04 * step, "disarmed")
    scope.freeze()
    grid = drawn(draw_traces, scope)
    assert grid.lines[0].index("▼[b]left") == 38
    assert (grid.lines[-2].index("✗blink"), grid.lines[-2].rindex("━")) == (23, 37)
    assert "disarmed" not in text(grid)
    assert drawn(draw_traces, feed(scope, Oz=sine(10, 20))).lines == grid.lines
    scope.freeze()
    assert "left" not in text(drawn(draw_traces, scope))
    scope.stretch(9)
    assert drawn(draw_traces, scope).lines[0].index("▼[b]left") == 53


def test_the_head_lists_each_input_and_is_brightest_where_the_band_is():
    scope = feed(Scope(source()), Oz=sine(10, 20))
    grid = drawn(draw_head, scope.source, "C3", BandMap("alpha", scope.rms("alpha"), scope.full_band))
    assert ["9●Oz", "12", "1.5"] in [line.split()[-3:] for line in grid.lines]

    def redness(name):
        style = next(style for y in range(grid.height) for words, style in grid.runs(y) if words == f"●{name}")
        return int(style.rpartition("#")[2][:2], 16)

    assert redness("Oz") > 4 * redness("Fp1")


@pytest.mark.parametrize("size", [(1, 1), (9, 3), (26, 5), SMALL, (200, 60)])
@pytest.mark.parametrize(("count", "rate"), [(1, 10), (128, 250)])
def test_every_channel_is_reached_on_any_screen_even_with_no_samples(size, count, rate):
    scope = Scope(source(["Cz", *(f"E{n}" for n in range(1, count))], rate))
    scope.place, scope.filtered = count - 1, True
    for rows in ([], [[None] * count] * rate, [[0.0] * count] * rate):
        scope.live.add(rows, scope.live.t + 1)
        scope.fit_range()
        band_map = BandMap("hum", scope.rms("hum"), scope.full_band)
        for grid in (
            drawn(draw_traces, scope, size=size),
            drawn(draw_spectrum, scope, size=size),
            drawn(draw_head, scope.source, scope.names[-1], band_map, size=size),
        ):
            if size >= SMALL:
                assert scope.names[-1] in text(grid)


def test_the_scale_outlasts_an_artifact_but_follows_a_lasting_change():
    scope = feed(feed(feed(Scope(source()))))
    calm = scope.range
    feed(scope, **dict.fromkeys(NAMES, np.where(TIME > 2, sine(3, 900), 0)))
    assert scope.range == calm
    for _ in range(2):
        feed(scope, **dict.fromkeys(NAMES, sine(3, 900)))
    assert scope.range > 900
