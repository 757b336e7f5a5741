"""The smallest source whose P wave reaches a given peak velocity."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from ...core.arrays import Floats

RADIATION = 0.52  # root mean square of a double couple's P pattern
MAGNITUDES = np.arange(-14, 8.01, 0.25)
_FREQUENCIES = 512
_LOSSES = np.concatenate([[0], np.geomspace(0.01, 300, 40)])  # t* times the band's upper corner


class Detectability:
    """A Brune source seen through attenuation and a pass band, tabulated once for all distances."""

    def __init__(self, vp: float, density: float, stress_drop: float, band: tuple[float, float]) -> None:
        low, self.high = band
        frequency = np.linspace(0, self.high, _FREQUENCIES + 1)
        moment = 10 ** (1.5 * MAGNITUDES[:, None] + 9.1)
        corner = 2.34 * vp / (2 * np.pi * (7 * moment / (16 * stress_drop)) ** (1 / 3))
        level = RADIATION * moment / (4 * np.pi * density * vp**3)
        spectrum = 2j * np.pi * frequency * level / (1 + 1j * frequency / corner) ** 2 * (frequency >= low)
        samples, peaks = 8 * _FREQUENCIES, []
        for loss in _LOSSES:
            pulse = np.fft.irfft(spectrum * np.exp(-np.pi * loss * frequency / self.high), samples)
            peaks.append(np.log10(np.abs(pulse).max(axis=1) * samples * frequency[1] + 1e-300))
        self.levels = np.linspace(np.min(peaks[0]), np.max(peaks), 400)
        table = [np.interp(self.levels, np.maximum.accumulate(row), MAGNITUDES) for row in peaks]
        self.table = RegularGridInterpolator((_LOSSES, self.levels), np.array(table))

    def magnitude(self, peak: Floats, distance: Floats, t_star: Floats) -> Floats:
        """Moment magnitude for a peak velocity in m/s at a distance in m; infinite if no source will do."""
        level = np.clip(np.log10(np.maximum(peak * distance, 1e-300)), self.levels[0], self.levels[-1])
        found = self.table((np.minimum(t_star * self.high, _LOSSES[-1]), level))
        return np.where(found < MAGNITUDES[-2], found, np.inf)
