"""Measure the frequency, the width and the shape of the strongest spectral line of a noisy field E.

A Lorentzian of the full width Γ has the correlation |⟨E*(t) E(t + τ)⟩| ∝ exp(−Γτ/2). So Γ shows long before a
spectrum could resolve it. It is estimated from the decay between the lags τ and 2τ, for a series of doubling
τ (the "rungs" of a "ladder"). Each doubling halves the field's bandwidth, which removes vacuum noise and
other lines. Short lags are precise, but also see the laser's fast noise. An estimate is therefore believed
only if those at shorter and longer lags agree with it.

Fields have the shape (runs, times), and go as exp(−iωt).
"""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.numerics.jackknife import GROUPS, WithError, grouped, jackknife

LAG = 4  # samples; the filter leaves 3e-4 of white noise correlated over it
_FILTER = np.array([1, 6, 15, 20, 15, 6, 1]) / 64  # binomial weights, which halve the bandwidth
_INDEPENDENT = 3 * LAG  # the fewest samples in a group that is part of a shot, so that groups are independent
_FEWEST_GROUPS = 16  # from which a width's error is estimated
_SIGNIFICANT = 3.0  # standard errors that are taken off a rung's height, so that noise gives none
_AGREEING = 3.5  # standard errors within which two rungs agree; it is wide, since many pairs are compared
_SCATTER = 4.7  # the relative variance of a width, times the lags in the runs
_LONGEST_LAG = 16.0  # in 1/Γ: the correlation has died by then, and a spectrum uses no more of it
_WINGS = 12.0  # in Γ: how far that spectrum reaches to each side
_MARGIN = 2  # rungs above the lowest that agrees; a bias falls far faster than the error grows
_DECAYED = 0.25  # Γτ: longer lags no longer matter to the line's width
_BINS_PER_DECADE = 30  # of the line's shape, away from its centre
_RESOLUTION = 0.1  # in linewidths: the width of its bins at the centre


class Rung(NamedTuple):
    """A rung is one estimate of a linewidth in s⁻¹, from how the field's correlation decays with the lag.

    It compares the correlations at `lag` seconds and at twice that, and keeps the filtered field that it
    used.
    """

    lag: float  # s
    width: WithError
    height: float  # of the spectrum, as far as this lag resolves it
    precision: float  # relative: what so many samples of a diffusing phase allow
    field: Complexes  # as it is filtered for this rung
    coherence: float  # |⟨E*(t) E(t + lag)⟩| over ⟨|E|²⟩


def strongest_line(field: Complexes, interval: float) -> float:
    """Return the angular frequency of the highest peak in the field's spectrum, in s⁻¹, in the field's frame.

    `field` has the shape (runs, times), and `interval` is the time between its samples, in s.
    """
    power = np.sum(np.abs(np.fft.ifft(field * np.hanning(field.shape[1]), 2 * field.shape[1])) ** 2, axis=0)
    return float(2 * np.pi * np.fft.fftfreq(len(power), interval)[power.argmax()])


def ladder(field: Complexes, interval: float) -> list[Rung]:
    """Estimate the width of the spectral line at ω = 0 from the field's correlation, at doubling lags.

    Return one estimate for each time lag, up to the lag that shows the line's peak best. `field` has the
    shape (runs, times), with `interval` seconds between samples.
    """
    rungs = []
    while (products := field.shape[1] - 2 * LAG) > 0:
        parts = max(min(math.ceil(GROUPS / len(field)), products // _INDEPENDENT), 1)
        if len(field) * parts < _FEWEST_GROUPS:
            break
        rungs.append(_rung(field, LAG * interval, parts))
        length = field.shape[1] - len(_FILTER) + 1
        field, interval = (
            np.tensordot(_FILTER, [field[:, k : k + length : 2] for k in range(len(_FILTER))], 1),
            2 * interval,
        )
    if not rungs:
        return []
    best = int(np.argmax([rung.height for rung in rungs]))
    return rungs[: best + (rungs[best].width.value * rungs[best].lag < 1 and rungs[best].height > 0)]


def linewidth(rungs: list[Rung], memory: float, floor: float = 0.0) -> WithError | None:
    """Return the line's full width in s⁻¹ with its error, or None if the runs are too short.

    `rungs` are estimates of it at time lags that double. The chosen one agrees with its neighbours, and its
    lag exceeds `memory`, the seconds for which the laser's own noise may stay correlated.

    A line whose last two estimates differ is no Lorentzian. Its width is read from its spectrum, above a
    white `floor` in photons per Hz.
    """
    if not rungs:
        return None
    lowest = top = len(rungs) - 1
    while lowest and all(_agree(rungs[lowest - 1].width, rung) for rung in rungs[lowest:]):
        lowest -= 1
    chosen = max(lowest + _MARGIN, sum(rung.lag < memory for rung in rungs))
    # While the error falls with the lag, it still comes from the vacuum.
    while chosen < top and rungs[chosen + 1].width.error < 0.8 * rungs[chosen].width.error:
        chosen += 1
    width = rungs[min(chosen, top)].width
    if chosen > top:
        if not width.value * rungs[top].lag > _DECAYED:
            return None
        if lowest == top:
            width = _at_half_maximum(rungs[max(top - 2, 0)], width.value, floor)
    return width if width.value > 2 * width.error else None


def centre(rung: Rung) -> WithError:
    """Return the spectral line's angular frequency in s⁻¹ and its error.

    It is found from how far the phase of the filtered field `rung.field` turns in `rung.lag` seconds.
    """
    turns = rung.field[:, :-LAG].conj() * rung.field[:, LAG:]
    parts = max(min(math.ceil(GROUPS / len(turns)), turns.shape[1] // _INDEPENDENT), 1)
    return jackknife(lambda turn: -np.angle(turn) / rung.lag, grouped(turns, parts)[:, None])


def _at_half_maximum(rung: Rung, guess: float, floor: float) -> WithError:
    """Return the full width at half maximum of the spectrum of `rung.field`, in s⁻¹; NaN for short runs.

    `guess` is a rough width in s⁻¹, and `floor` the white noise to subtract, in photons per Hz. The spectrum
    comes from the field's correlation, which is tapered off once it has died.
    """
    interval, field = rung.lag / LAG, rung.field
    lags = np.arange(math.ceil(_LONGEST_LAG / (guess * interval)))
    parts = min(math.ceil(GROUPS / len(field)), field.shape[1] // (2 * len(lags)))
    if len(field) * parts < _FEWEST_GROUPS:
        return WithError(math.nan, math.nan)
    length = field.shape[1] // parts
    pieces = field[:, : parts * length].reshape(-1, length)
    correlation = np.fft.ifft(np.abs(np.fft.fft(pieces, 2 * length)) ** 2)[:, lags] / (length - lags)
    taper = np.sin(np.pi * np.minimum(1 - lags / len(lags), 0.5)) ** 2 * np.where(lags, 2, 1)
    places = np.linspace(-1, 1, 801) * min(_WINGS * guess, np.pi / interval)
    spectra = interval * ((correlation * taper) @ np.exp(1j * interval * np.outer(lags, places))).real - floor

    def full_width(spectrum: Reals) -> float:
        top, below = spectrum.argmax(), np.flatnonzero(spectrum < spectrum.max() / 2)
        if not (len(below) and below[0] < top < below[-1]):
            return math.nan
        sides = below[below < top][-1] + np.array([0, 1]), below[below > top][0] - np.array([0, 1])
        return float(np.ptp([np.interp(spectrum[top] / 2, spectrum[side], places[side]) for side in sides]))

    return jackknife(lambda *columns: np.apply_along_axis(full_width, 0, columns), spectra)


def line_shape(field: Complexes, interval: float, width: float, floor: float) -> tuple[Reals, Reals]:
    """Return the spectrum of a line at ω = 0 as (frequency in Hz, photons per Hz above a white `floor`).

    `field` has the shape (runs, times), with `interval` seconds between samples. The linewidth `width`, in
    s⁻¹ or 0 if unknown, sets the resolution. Far from the line, neighbouring frequencies are averaged
    together.
    """
    length = int(
        np.clip(2 * np.pi / (_RESOLUTION * width * interval) if width else np.inf, 64, field.shape[1])
    )
    pieces, window = field[:, : field.shape[1] // length * length].reshape(-1, length), np.hanning(length)
    density = (
        np.mean(np.abs(length * np.fft.ifft(pieces * window)) ** 2, axis=0) * interval / np.sum(window**2)
    )
    order = np.fft.fftfreq(length, 1 / length)
    # Further out than is kept, the averaging over blocks of steps distorts the spectrum.
    kept, knee = np.abs(order) < 0.3 * length, _BINS_PER_DECADE / math.log(10)
    _, bins, counts = np.unique(
        np.round(knee * np.arcsinh(order[kept] / knee)), return_inverse=True, return_counts=True
    )
    return np.bincount(bins, order[kept]) / (counts * length * interval), np.bincount(
        bins, density[kept]
    ) / counts - floor


def _rung(field: Complexes, lag: float, parts: int) -> Rung:
    """Estimate the linewidth from the field's correlations at `lag` seconds and at twice that.

    Each run is cut into so many `parts`, whose scatter gives the error. Each correlation is divided by the
    power of its own samples, so noise of the amplitude cancels.
    """
    early, middle, late = (field[:, k * LAG : field.shape[1] - (2 - k) * LAG] for k in range(3))
    ends = (np.abs(early) ** 2 + np.abs(late) ** 2) / 2
    columns = (
        (early.conj() * middle + middle.conj() * late) / 2,
        (ends + np.abs(middle) ** 2) / 2,
        early.conj() * late,
        ends,
    )
    groups = np.column_stack([grouped(column, parts) for column in columns])
    width = jackknife(
        lambda near, own, far, other: 2 / lag * np.log(np.abs(near * other / (own * far))), groups
    )
    coherent = jackknife(np.abs, groups[:, :1])
    return Rung(
        lag,
        width,
        lag * (coherent.value - _SIGNIFICANT * coherent.error),
        math.sqrt(_SCATTER * LAG / early.size),
        field,
        coherent.value / float(groups[:, 1].real.mean()),
    )


def _agree(short: WithError, long: Rung) -> bool:
    """Tell whether the linewidths at a `short` time lag and at a `long` one agree within their errors.

    A width that comes out too small by chance has too small an error as well, so the largest error counts.
    """
    error = max(short.error, long.width.error, long.precision * abs(short.value))
    return abs(short.value - long.width.value) < _AGREEING * error
