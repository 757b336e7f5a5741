"""The trigger's bands and windows, derived from the sample rate and the site."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.site import Site
from ..core.time import nanoseconds

HUM_SECONDS = 0.1
"""How fast the hum canceller follows the mains. Shorter would widen its notches."""

_HIGHEST = 0.45  # of the sample rate
_BAND_STEP, _BAND_WIDTH = 4, 10


@dataclass(frozen=True, slots=True)
class Band:
    low: float
    high: float
    sta: int
    """Short-term window, samples. The picker's other windows are multiples of it."""
    lta: float
    """Long-term window, samples."""

    def sections(self, rate: float) -> Floats:
        """Gain, a1 and a2 of a second-order Butterworth high-pass, then of a low-pass."""
        values = []
        for corner, passes_low in ((self.low, False), (self.high, True)):
            k = math.tan(math.pi * corner / rate)
            norm = 1 / (1 + math.sqrt(2) * k + k * k)
            gain = k * k * norm if passes_low else norm
            values += [gain, 2 * (k * k - 1) * norm, (1 - math.sqrt(2) * k + k * k) * norm]
        return np.array(values)


@dataclass(frozen=True, slots=True)
class Design:
    rate: float
    bands: tuple[Band, ...]
    """The highest first."""
    tones: tuple[float, ...]
    """Mains harmonics to cancel, Hz."""
    threshold: float

    @property
    def table(self) -> Floats:
        """A row per band for compiled code: its six filter values, then its short-term window."""
        return np.array([[*band.sections(self.rate), band.sta] for band in self.bands])


def _crossing(site: Site) -> float:
    """About how long an S wave takes to cross the array, s."""
    return max(site.aperture, math.dist(*site.bounds.T) / 2, 1e-3) / site.settings.velocity.vs


def design_trigger(site: Site, rate: float) -> Design:
    settings, span = site.settings.trigger, _crossing(site) * rate
    low, high = settings.band or (rate / 640, rate / 4)
    high = min(high, _HIGHEST * rate)
    low = min(low, high / 1.5)  # a channel too slow for the band still watches the top of its own
    sta = max(2 * round((settings.sta * rate if settings.sta else rate / high) / 2), 2)
    lta = settings.lta * rate / sta if settings.lta else 200.0
    bands: list[Band] = []
    # A band whose window is long beside the moveout across the array could not locate anything.
    while not bands or (len(bands) < 3 and high > 2 * low and bands[-1].low > low and sta < span / 12):
        longest = lta * sta if settings.lta else min(lta * sta, max(span, 50 * sta))
        bands.append(Band(max(low, high / _BAND_WIDTH), high, sta, max(longest, 4 * sta)))
        high, sta = high / _BAND_STEP, sta * _BAND_STEP
    if settings.band:
        bands[-1] = Band(low, bands[-1].high, bands[-1].sta, bands[-1].lta)
    mains = {"auto": (50, 60), "off": ()}.get(str(settings.mains), (settings.mains,))
    harmonics = {float(f) * n for f in mains for n in range(1, 8 if len(mains) > 1 else 16)}
    tones = sorted(f for f in harmonics if bands[-1].low / 20 < f < _HIGHEST * rate)
    return Design(rate, tuple(bands), tuple(tones), settings.threshold)


def settling_time(site: Site) -> int:
    """How long the trigger remembers, ns: after this, a late start makes no difference."""
    longest = max(
        _crossing(site), 16 * (site.settings.trigger.lta or 0.0), 50 * (site.settings.trigger.sta or 0.0)
    )
    return nanoseconds(12 * longest + 20 * HUM_SECONDS)


def describe(site: Site, rate: float) -> dict[str, Any]:
    """The trigger settings in effect for channels of this sample rate. Hz and seconds."""
    design = design_trigger(site, rate)
    return {
        "bands": [[float(f"{band.low:.4g}"), float(f"{band.high:.4g}")] for band in design.bands],
        "sta": [float(f"{band.sta / rate:.3g}") for band in design.bands],
        "lta": [float(f"{band.lta / rate:.3g}") for band in design.bands],
        "threshold": design.threshold,
        "mains": list(design.tones),
    }
