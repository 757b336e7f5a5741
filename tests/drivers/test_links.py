"""How a link gathers bytes into batches, on a clock of the test's own."""

from itertools import pairwise
from types import SimpleNamespace

import pytest
from stopewatch.drivers import links


class Scripted(links.Link):
    """A byte comes at each of the given moments."""

    def __init__(self, moments):
        self.now, self.moments = 0.0, list(moments)

    def receive_some(self, timeout):
        if not self.moments or self.moments[0] > self.now + timeout:
            self.now += timeout
            return None
        self.now = max(self.now, self.moments.pop(0))
        return b"x"

    send = close = None


@pytest.fixture
def batches(monkeypatch):
    def read(moments):
        link, found = Scripted(moments), []
        monkeypatch.setattr(links, "time", SimpleNamespace(monotonic=lambda: link.now))
        while link.moments:
            if data := link.receive():
                found.append((link.now, len(data)))
        return found

    return read


def test_a_burst_after_a_silence_is_handed_on_whole_and_at_once(batches):
    found = batches(tenth / 10 + n / 1000 for tenth in range(1, 6) for n in range(4))
    assert [size for _, size in found] == [4] * 5
    assert all(moment % 0.1 < 0.01 for moment, _ in found)


@pytest.mark.parametrize("interval", [0.0007, 0.004, 0.011, 0.03])
def test_a_trickle_makes_batches_that_are_neither_many_nor_late(batches, interval):
    found = batches(n * interval for n in range(300))
    assert sum(size for _, size in found) == 300
    steps = [later[0] - earlier[0] for earlier, later in pairwise(found)]
    assert min(steps) >= links.GATHER - 1e-9 and max(steps) <= links.GATHER + interval + 0.005
