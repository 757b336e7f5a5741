"""Measures one event: chooses the windows and the instruments, and gathers the results."""

import math
import statistics
from typing import Any, NamedTuple

import numpy as np

from ..core.origins import Origin
from ..core.site import Site
from ..core.size import Size
from .brune import Fit, fit_phase
from .onsets import Onsets, velocities
from .peaks import Peaks, find_peaks
from .records import AE, Records
from .source import energy_ratio, source_parameters
from .spectra import take_spectra

INSTRUMENTS = 16
"""Spectra are taken at this many: more add time, and hardly any accuracy."""
_PERIODS = 4.0  # of the corner frequency, that an S window must hold
_FEWEST_SAMPLES = 64


class Measurement(NamedTuple):
    size: Size
    s_over_p: tuple[float, int] | None
    """The ratio of S to P energy, and at how many instruments."""
    length: float
    """Of the S window, s."""


class _Attempt(NamedTuple):
    records: Records | None = None
    p: Fit | None = None
    s: Fit | None = None
    s_over_p: tuple[float, int] | None = None


def measure(site: Site, origin: Origin, onsets: Onsets, records: Records) -> Measurement:
    calibrated = ~np.isnan(records.sensitivity)
    if origin.position is None:
        peaks = find_peaks(records, onsets.tail)
        flags = ["not_located"] + ([] if calibrated.all() else ["no_sensitivity"])
        return Measurement(_size(site, onsets, peaks, onsets.tail / 4, {}, flags), None, onsets.tail)

    speeds = velocities(site, origin)
    sized = calibrated if calibrated.any() else ~calibrated  # without any, spectra still give S over P
    sized = sized & (records.distance > 0)
    near = records.nearest(INSTRUMENTS)
    length = max(statistics.median((near.s - near.p).tolist()), _FEWEST_SAMPLES / float(near.rate.max()))
    length = min(length, onsets.tail)
    # Closer than a few location errors, or than a wavelength, an amplitude does not go as 1 / distance.
    beyond = 3 * math.sqrt(max(np.trace(origin.covariance), 0.0)) if origin.covariance else 0.0
    while True:
        peaks = find_peaks(records, length)
        attempt = _attempt(site, records[sized & peaks.alive & ~peaks.clipped], length, speeds, beyond)
        fit, bound = attempt.s or attempt.p, False
        if fit is None and (sized & peaks.clipped).any():
            attempt, bound = _attempt(site, records[sized & peaks.alive], length, speeds, beyond), True
            fit = attempt.s or attempt.p
        if fit is None or fit.corner * length >= _PERIODS or length >= onsets.tail or not calibrated.any():
            break
        length = min(max(1.5 * _PERIODS / fit.corner, 2 * length), onsets.tail)
        beyond = max(beyond, speeds[1] / fit.corner)

    values: dict[str, Any] = {}
    flags = [] if calibrated.all() else ["no_sensitivity"]
    if calibrated.any():
        ratio = attempt.s_over_p[0] if attempt.s_over_p else None
        values, doubts = source_parameters(site, attempt.p, attempt.s, speeds, ratio)
        if bound and values:
            values, doubts = (
                {"minimum_magnitude": values.get("magnitude", values.get("minimum_magnitude"))},
                [],
            )
        flags += doubts
        if values and attempt.records:
            flags += _assumptions(site, attempt.records, speeds[1] / fit.corner if fit else 0.0)
    if not calibrated.all() or (records.kind == AE).any():
        whole = find_peaks(records, onsets.tail)  # a resonant sensor rings for longer than any S window
        return Measurement(_size(site, onsets, peaks, length, values, flags, whole), attempt.s_over_p, length)
    return Measurement(_size(site, onsets, peaks, length, values, flags), attempt.s_over_p, length)


def _attempt(
    site: Site, records: Records, length: float, speeds: tuple[float, float], beyond: float
) -> _Attempt:
    if not len(records):
        return _Attempt()
    records = records.nearest(INSTRUMENTS, beyond)
    spectra = take_spectra(site, records, length, speeds)
    if spectra is None:
        return _Attempt()
    ratio = energy_ratio(spectra, speeds)
    if np.isnan(records.sensitivity[0]):
        return _Attempt(records, s_over_p=ratio)
    fit_q = not (site.settings.rock.q or site.settings.rock.q_s)
    return _Attempt(records, fit_phase(spectra, 0, fit_q), fit_phase(spectra, 1, fit_q), ratio)


def _assumptions(site: Site, records: Records, wavelength: float) -> list[str]:
    doubts = {
        "q_estimated": not (site.settings.rock.q or site.settings.rock.q_s),
        "flat_response_assumed": (np.isnan(records.natural_frequency) & (records.kind == 0)).any(),
        "near_field": statistics.median(records.distance.tolist()) < wavelength,
    }
    return [flag for flag, holds in doubts.items() if holds]


def _size(
    site: Site,
    onsets: Onsets,
    peaks: Peaks,
    quiet: float,
    values: dict[str, Any],
    flags: list[str],
    whole: Peaks | None = None,
) -> Size:
    hits = (whole or peaks).hits(quiet)
    clipped = sorted({block.sensor for block in peaks.records.blocks[(whole or peaks).clipped]})
    products = [
        hit["amplitude"] * onsets.distance[site.index[name]]
        for name, hit in hits.items()
        if name not in clipped
    ]
    logs = [math.log10(product) for product in products if product > 0]
    return Size(
        **values,
        relative_magnitude=statistics.fmean(logs) if logs else None,
        ppv=peaks.velocities(),
        clipped=clipped,
        hits=hits,
        flags=flags + (["clipped"] if clipped else []),
    )
