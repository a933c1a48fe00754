"""On the public recordings. These guard against regressions; the figures in the docs come from the benchmarks."""

import json

import numpy as np
import pytest

from bcid.core.channels import grid
from bcid.decoders.report.data import FREQUENCIES, ReportData
from bcid.decoders.report.sparse import linear_programming_machine
from bcid.decoders.training.job import Job, train
from bcid.decoders.training.prepared import PreparedRecording, stretches
from bcid.drivers.recordings import open_recording
from tests.support import finger_tapping
from tests.support.people import accuracy, changed, hits_and_false
from tests.support.talking import bcid

HANDS = {"left": ["T1"], "right": ["T2"]}


def runs(shared, subject, *numbers):
    return [open_recording(shared / "eegmmidb" / subject / f"{subject}R{number:02d}.edf") for number in numbers]


@pytest.mark.parametrize("method", ["csp", "tangent"])
def test_s007_is_decoded_on_an_unseen_run(shared, method):
    trained = train(
        "erd", method, Job(runs(shared, "S007", 4, 8), HANDS, prior="none")
    )  # the shipped one has seen S007
    assert accuracy(trained, *runs(shared, "S007", 12), labels=("T1", "T2")) >= 0.85


def test_the_sparse_weights_of_s007_are_on_the_motor_rhythms(shared):
    recordings = runs(shared, "S007", 4, 8, 12)
    data = ReportData(train("erd", "csp", Job(recordings, HANDS)), recordings)
    weights = np.abs(linear_programming_machine(data.spectra, data.is_positive))
    motor, rhythms = [abs(grid(name)[1]) <= 1 for name in data.channels], (FREQUENCIES >= 8) & (FREQUENCIES <= 30)
    assert not all(motor)
    assert np.mean(weights > 1e-9) < 0.04
    assert weights[rhythms][:, motor].sum() > 0.9 * weights.sum()


def test_a_switch_trains_from_imagery_alone(shared):
    trained = train("switch", None, Job(runs(shared, "S015", 4, 8), {"press": ["T1", "T2"], "rest": ["T0"]}))
    (test,) = runs(shared, "S015", 12)
    hits, false = hits_and_false(
        trained, changed(test, markers=[m._replace(label="go") for m in test.markers if m.label != "T0"]), "go"
    )
    assert hits >= 0.5
    assert false <= 2


def test_workload_is_told_from_rest_given_as_whole_files(shared):
    rest, work = (shared / "eegmat" / f"Subject01_{n}.edf" for n in (1, 2))
    done = bcid("train", "arousal", "--class", f"rest={rest}", "--class", f"work={work}", "-o", "a.npz", "--json")
    assert json.loads(done.stdout)["auc"] >= 0.85


def test_finger_tapping(shared):
    assert finger_tapping.score(str(next((shared / "finger-tapping").glob("*.npz"))))["test_accuracy"] >= 0.82


def test_real_blinks_and_jaw_clenches_are_seen_on_top_of_large_offsets(shared):
    prepared = PreparedRecording.of(open_recording(next((shared / "formats").glob("OpenBCI*.txt"))))
    assert len(stretches(prepared.artifacts.blink)) >= 5
    assert len(stretches(prepared.artifacts.muscle)) >= 2
    assert np.mean(prepared.artifacts.blink | prepared.artifacts.muscle) < 0.5
