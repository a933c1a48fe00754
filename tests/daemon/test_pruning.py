"""Old calibrations are deleted only where the config sets a limit, and never what is still needed."""

import os
import time
from dataclasses import replace
from pathlib import Path

import pytest

from bcid.core.errors import BcidError
from bcid.daemon.calibration.manifest import Manifest, manifest_path
from bcid.daemon.calibration.pruning import prune
from bcid.daemon.configuration.config import load_config
from bcid.daemon.configuration.store import Store
from tests.support.people import PERSON, muscle_model
from tests.support.rig import until

DATA = Path("data")


def stored(name, days_old, kilobytes=100):
    """A file, or a recording's three files. Returns the path."""
    path = (DATA / name).absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    files = [path.with_suffix(suffix) for suffix in (".vhdr", ".vmrk", ".eeg")] if path.suffix == ".vhdr" else [path]
    for file in files:
        file.write_bytes(os.urandom(1000 * kilobytes) if file == files[-1] else b"")
        os.utime(file, (time.time() - 86_400 * days_old,) * 2)
    return path


def calibration(day):
    return stored(f"recordings/202601{day:02}-120000-switch-block1.vhdr", 40 - day)


def test_the_oldest_go_first_and_no_more_than_must():
    paths = [calibration(day) for day in range(1, 6)]
    copy = stored("models/switch.history/20260102-130000.npz", 37.5)
    prune(Store(DATA), 0.6, [])
    assert all(path.exists() for path in [*paths, copy])
    prune(Store(DATA), 0.35, [])
    assert [path.exists() for path in [*paths, copy]] == [False, False, True, True, True, False]
    assert len(list(DATA.glob("recordings/*"))) == 9


def test_what_is_needed_or_the_users_own_stays_whatever_the_limit():
    behind, listed, old = calibration(1), calibration(2), calibration(3)
    replace(muscle_model(), summary={"recordings": [str(behind)]}).save(DATA / "models/switch.npz")
    Manifest("switch", {}, [listed.name]).save(manifest_path(Store(DATA), "other"))
    muscle_model().save(by_hand := DATA / "recordings/20260101-120000-muscle.npz")
    os.utime(by_hand, (0, 0))
    older, before = (stored(f"models/switch.history/2026010{day}-120000.npz", 40 - day) for day in (1, 2))
    own = [
        stored(name, 99) for name in ("recordings/20250101-120000-recording.vhdr", "recordings/a.npz", "texts/a.txt")
    ]
    under_way = stored("recordings/20260301-120000-switch-block1.vhdr", 0)
    prune(Store(DATA), 0.001, [by_hand])
    assert [path for path in (behind, listed, by_hand, before, under_way, *own) if not path.exists()] == []
    assert (old.exists(), older.exists()) == (False, False)


@pytest.mark.parametrize("damaged", ["models/switch.npz", "recordings/switch.sitting.json"])
def test_nothing_goes_while_it_is_unknown_what_is_needed(damaged, caplog):
    old = calibration(1)
    stored(damaged, 1)
    prune(Store(DATA), 0.001, [])
    assert old.exists()
    assert "were not deleted" in caplog.text


def test_a_daemon_prunes_after_a_calibration_once_the_config_has_a_limit(serve):
    def calibrate():
        daemon.client.call("calibrate.start", kind="switch")
        daemon.client.call("calibrate.stop")

    oldest, old = calibration(1), calibration(2)
    Path("c.toml").write_text('data = "data"')
    daemon = serve("--config", "c.toml", "--source", PERSON)
    calibrate()
    Path("c.toml").write_text('data = "data"\n[Storage]\ncalibration_megabytes = 0.15')
    daemon.client.call("reload")
    calibrate()
    until(lambda: "Deleted" in daemon.log)
    assert (oldest.exists(), old.exists(), daemon.log.count("Deleted")) == (False, True, 1)


@pytest.mark.parametrize("value", ["0", "-1", '"200"', "true", "nan"])
def test_a_limit_that_is_no_size_is_refused(value):
    Path("c.toml").write_text(f"[storage]\ncalibration_megabytes = {value}")
    with pytest.raises(BcidError, match=r"line 2.*calibration_megabytes"):
        load_config(Path("c.toml"))
