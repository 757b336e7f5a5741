"""What a forecast of coverage takes for granted."""

import math
from dataclasses import dataclass, field, replace

from ...core.errors import InputError
from ...core.site import Site


@dataclass(frozen=True)
class Assumptions:
    """Whatever is None comes from the site."""

    pick_sigma: float | None = None
    """Of a P pick, s; an S pick has twice that. By default `locator.pick_sigma`, else 0.3% of the time
    that P takes to cross the array."""
    scatter: float | None = None
    """Of travel times from path to path, as a fraction. By default `locator.scatter`, else 0.01."""
    p_only: bool = False
    magnitude: float | None = None
    """Errors are for an event of this size, picked only where it is detected. By default, at every sensor."""
    noise: float = 1e-7
    """Root mean square ground velocity in the band, m/s."""
    sensor_noise: dict[str, float] = field(default_factory=dict)
    """For sensors that differ."""
    snr: float = 5.0
    """Peak P velocity over the noise that a pick needs."""
    min_sensors: int | None = None
    """Sensors that must detect an event. By default one more than the coordinates to be found."""
    stress_drop: float = 1e6
    """Pa."""
    band: tuple[float, float] | None = None
    """Hz. By default `trigger.band`, else wavelengths from a half to a hundredth of the array."""
    q: float | None = None
    """By default `rock.q`, else 100."""

    def filled(self, site: Site) -> "Assumptions":
        """With the site's values in place of None. Raises InputError."""
        positive = {"pick sigma": self.pick_sigma, "noise": self.noise, "snr": self.snr, "q": self.q}
        positive |= {"stress drop": self.stress_drop, "min sensors": self.min_sensors}
        positive |= {f"noise at {name}": value for name, value in self.sensor_noise.items()}
        for name, value in positive.items():
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be above zero and finite, not {value:g}")
        if self.band and not 0 <= self.band[0] < self.band[1] < math.inf:
            raise InputError("the band's corners must rise from 0 Hz or more")
        if not (0 <= (self.scatter or 0) < 1 and math.isfinite(self.magnitude or 0)):
            raise InputError("scatter must be a fraction under 1, and magnitude a number")
        settings = site.settings
        crossing = (site.aperture or math.dist(*site.bounds.T) or 1.0) / settings.velocity.vp
        return replace(
            self,
            pick_sigma=self.pick_sigma or settings.locator.pick_sigma or float(f"{0.003 * crossing:.1g}"),
            scatter=(settings.locator.scatter or 0.01) if self.scatter is None else self.scatter,
            min_sensors=self.min_sensors or 1 + sum(high > low for low, high in site.bounds.tolist()),
            band=self.band or settings.trigger.band or (2 / crossing, 100 / crossing),
            q=self.q or settings.rock.q or 100.0,
        )

    def describe(self) -> str:
        """Of assumptions that are filled."""
        low, high = self.band or (0, 0)
        reach = "at every sensor" if self.magnitude is None else f"where Mw {self.magnitude:g} is detected"
        return (
            f"Error: {'P' if self.p_only else 'P and S'} picked {reach}, P to {self.pick_sigma:g} s, "
            f"path scatter {self.scatter:.1%}.\n"
            f"Magnitude: P at {self.snr:g} times the noise of {self.noise:g} m/s"
            f"{' (or as given by sensor)' if self.sensor_noise else ''} at {self.min_sensors} sensors, "
            f"{low:.3g} to {high:,.0f} Hz, Q {self.q:g}, stress drop {self.stress_drop / 1e6:g} MPa."
        )
