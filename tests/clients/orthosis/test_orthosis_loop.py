"""The control loop with emulated controllers, on a clock that the test turns."""

import contextlib

import pytest

from bcid.core.latch import Latch
from tests.support.orthosis_bench import PRESS, Bench

KINDS = ["maestro", "firmata"]


@pytest.fixture
def bench(monkeypatch):
    return Bench(monkeypatch).build


def seconds_to_open(bench, since):
    """Also checks that the position shown is that of the hand all the way."""
    trace = [each for each in bench.trace if each[0] > since]
    assert all(abs(shown - hand) < 0.03 for _, shown, hand in trace if shown is not None)
    return next(time for time, _, hand in trace if hand < 0.01) - since


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("why", ["stop", "link", "exit"])
def test_a_slow_release_is_slow_and_is_shown_as_it_is(bench, kind, why):
    bench, began = bench(kind, release_speed=0.1), []

    def script():
        yield from bench.close_hand()
        began.append(bench.time)
        Latch().set(why == "stop")
        bench.problem = "gone" if why == "link" else ""
        if why != "exit":
            yield 11

    bench.run(script())
    assert seconds_to_open(bench, began[0]) == pytest.approx(10, abs=0.2)


def test_a_speed_too_fine_for_the_maestro_is_kept_by_the_client(bench):
    bench = bench("maestro", "?open=1000&closed=1100", speed=0.1, release_speed=0.1)

    def script():
        yield 1
        bench.inbox.append(PRESS)
        yield 10.5
        Latch().set(True)
        yield 5
        assert bench.device.pulse(0) == pytest.approx(4200, abs=10)

    bench.run(script())


def test_a_hand_found_closed_is_opened_at_the_release_speed(bench):
    bench = bench("maestro", release_speed=0.1)
    bench.device.hear(bytes.fromhex("8400403E"))
    bench.run(iter([11]))
    assert seconds_to_open(bench, 0) == pytest.approx(10, abs=0.2)


def test_the_maestros_own_timeout_keeps_to_the_release_speed(bench):
    bench = bench("maestro", release_speed=0.1)

    def script():
        yield from bench.close_hand()
        assert bench.device.speeds == {0: 4}

    bench.run(script())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("noise", [b"", b"512,498\r\n", b"512,49\r\n"])
def test_a_controller_that_never_answers_is_never_armed(bench, kind, noise):
    bench = bench(kind)
    bench.hears = False

    def script():
        for _ in range(50):
            bench.inbox.append(PRESS)
            bench.replies += noise
            yield 0.1
            assert (bench.shown.state, bench.rules.target) == ("holding", 0)
        assert bench.shown.position is None
        assert "answers on port" in bench.shown.controller
        bench.hears = True
        yield from bench.close_hand()

    bench.run(script())


@pytest.mark.parametrize("kind", KINDS)
def test_a_controller_that_falls_silent_is_still_sent_to_the_safe_position(bench, kind):
    bench = bench(kind)

    def script():
        yield from bench.close_hand()
        bench.heard = False
        yield 1
        assert (bench.shown.state, bench.shown.position, bench.hand) == ("holding", None, 0)
        bench.heard = True
        yield from bench.close_hand()

    bench.run(script())


def test_a_silent_firmata_board_is_given_time_to_leave_its_bootloader(bench):
    bench = bench("firmata")
    bench.hears = False
    bench.run(iter([7]))
    assert [round(time) for time, _ in bench.writes] == [2, 4, 6]


def test_a_firmata_board_that_announces_itself_is_used_at_once_and_attached_again_after_a_restart(bench):
    bench = bench("firmata")

    def script():
        bench.device.restart()
        yield 0.1
        assert (bench.shown.state, bench.device.angles) == ("armed", {9: 45})
        yield from bench.close_hand()
        bench.device.restart()
        yield 0.3
        assert (bench.shown.cause, bench.device.angles) == ("the Firmata board has restarted", {9: 45})

    bench.run(script())


def test_a_late_heartbeat_does_not_latch_again_after_a_clear(bench):
    bench = bench("maestro")

    def script():
        Latch().set(True)
        bench.emergency = True
        yield 0.1
        Latch().set(False)
        yield 0.1
        assert bench.shown.state == "stopped"
        assert not Latch().is_set
        bench.emergency = False
        yield 0.1
        assert bench.shown.state == "disarmed"
        assert not Latch().is_set

    bench.run(script())


@pytest.mark.parametrize(("daemon", "then"), [("", "stopped"), ("gone", "disarmed")])
def test_the_latch_can_be_cleared_once_the_daemon_has_gone(bench, daemon, then):
    bench = bench("maestro")

    def script():
        Latch().set(True)
        bench.emergency = True
        yield 0.1
        bench.problem = daemon
        yield 0.1
        Latch().set(False)
        yield 0.1
        assert bench.shown.state == then

    bench.run(script())


def test_a_stop_that_was_cleared_unseen_still_disarms(bench):
    bench = bench("maestro")

    def script():
        yield from bench.close_hand()
        Latch().set(True)
        Latch().set(False)
        yield 0.3
        assert (bench.shown.state, bench.hand) == ("disarmed", 0)

    bench.run(script())


def test_a_crash_of_the_loop_opens_the_hand(bench):
    bench = bench("firmata")

    def script():
        yield from bench.close_hand()
        raise ZeroDivisionError

    with contextlib.suppress(ZeroDivisionError):
        bench.run(script())
    assert bench.hand == 0


def test_a_controller_that_is_replugged_at_once_gets_only_the_safe_position(bench):
    bench = bench("maestro", release_speed=0.3)

    def script():
        yield from bench.close_hand()
        bench.plugged = False
        yield 0.1
        assert bench.shown.state == "holding"
        assert "Check its cable" in bench.shown.controller
        bench.plugged, bench.writes = True, []
        yield 4
        assert bytes.fromhex("8400201F") in bench.writes[0][1]

    bench.run(script())


def test_an_error_of_the_maestro_reverses_a_movement_at_the_release_speed(bench):
    bench = bench("maestro", release_speed=0.1)

    def script():
        yield 1
        bench.inbox.append(PRESS)
        yield 0.5
        bench.replies += b"\x10\x00"
        yield 0.05
        assert (bench.shown.cause, bench.device.speeds) == ("the Maestro reports an error: protocol", {0: 4})

    bench.run(script())


@pytest.mark.parametrize("late", ["20000000", "401F000000"])
def test_stray_bytes_are_not_taken_for_the_maestros_position(bench, late):
    bench = bench("maestro", "?open=2000&closed=1000", release_speed=0.1, safe=0.5)
    bench.hears, bench.replies = False, bytes.fromhex(late)
    bench.run(iter([0.2]))
    assert {position for _, position, _ in bench.trace} <= {None, 0.5}


def test_what_no_maestro_would_say_is_no_answer(bench):
    bench = bench("maestro")

    def script():
        yield 1
        bench.hears, bench.replies = False, b"ok"
        yield 0.05
        assert (bench.shown.state, bench.shown.position) == ("holding", None)

    bench.run(script())
