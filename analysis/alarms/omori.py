"""The modified Omori law, rate = background + k / (t + c)^p, fitted to an aftershock sequence."""

import math
from typing import Any, NamedTuple

import numpy as np

_BINS, _RATIO = 60, 10 ** (1 / 8)
_FEWEST = 8
_P = np.linspace(0.5, 2.2, 35)
_P_USUAL, _P_SPREAD = 1.0, 0.4  # a weak prior, which steadies the fit of a young sequence


class Omori(NamedTuple):
    k: float
    c: float
    """s."""
    p: float

    def time_at(self, rate: float) -> float:
        """Seconds after the main event at which the aftershocks have fallen to `rate` a second."""
        return max((self.k / rate) ** (1 / self.p) - self.c, 0.0)


class Aftershocks:
    """Counts and watched time in bins that widen with age, kept in JSON values that the caller owns."""

    def __init__(self, data: dict[str, Any], first_bin: float) -> None:
        if not data:
            data |= {"first_bin": first_bin, "events": [0] * _BINS, "seconds": [0.0] * _BINS}
        self._data = data
        self._edges = np.concatenate([[0.0], data["first_bin"] * _RATIO ** np.arange(_BINS)])

    @property
    def events(self) -> int:
        return sum(self._data["events"])

    def add_event(self, age: float) -> None:
        if 0 <= age < self._edges[-1]:
            self._data["events"][int(np.searchsorted(self._edges, age, side="right")) - 1] += 1

    def add_watched(self, start: float, end: float) -> None:
        overlap = np.diff(np.clip(self._edges, start, max(start, end)))
        self._data["seconds"] = (overlap + self._data["seconds"]).tolist()

    def fit(self, age: float, background: float) -> Omori | None:
        """The most likely law, or None while the events are too few or no more than the background."""
        edges = np.minimum(self._edges, age)
        seconds, widths = np.array(self._data["seconds"]), np.diff(edges)
        used = (seconds > 0) & (widths > 0)
        events, start, end = np.array(self._data["events"])[used], edges[:-1][used], edges[1:][used]
        seconds, usual = seconds[used], background * seconds[used]
        excess = events.sum() - usual.sum()
        if excess < max(_FEWEST, 2 * math.sqrt(usual.sum())):
            return None
        offsets = np.geomspace(self._edges[1] / 4, max(age / 4, self._edges[1]), 20)
        c, power = offsets[:, None, None], (1 - _P + 1e-6)[None, :, None]
        shape = ((end + c) ** power - (start + c) ** power) / power * (seconds / (end - start))
        total = shape.sum(axis=2, keepdims=True)
        k = excess / total
        for _ in range(8):  # share the events between sequence and background, and count again
            k = (events * k * shape / (k * shape + usual)).sum(axis=2, keepdims=True) / total
        mean = k * shape + usual
        score = (events * np.log(mean) - mean).sum(axis=2) - ((_P - _P_USUAL) / _P_SPREAD) ** 2 / 2
        i, j = np.unravel_index(score.argmax(), score.shape)
        return Omori(float(k[i, j, 0]), float(offsets[i]), round(float(_P[j]), 2))
