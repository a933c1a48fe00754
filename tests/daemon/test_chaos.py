"""Each kind of fault once. The benchmark runs thousands."""

import pytest

from tests.support.chaos import Chaos


@pytest.mark.long
def test_chaos(folder):
    chaos = Chaos(folder, seed=1)
    chaos.run(len(chaos.faults))
    assert chaos.broken == []
    assert set(chaos.done) == set(chaos.faults)
    assert chaos.events
    assert chaos.files
