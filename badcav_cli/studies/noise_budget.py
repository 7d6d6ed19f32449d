"""Find what each source of technical noise adds to a stable state's spectra and to its Allan deviation."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from badcav_cli.arrays import Flags, HandsOutCopies, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.sections.questions.fluctuations import MOST_GUESSED, Fluctuations, Source
from badcav_cli.config.tuning import source_tuning
from badcav_cli.quantities import State
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.noise.allan_deviation import Spectrum, allan_parts, curve_through
from badcav_cli.steady.noise.linewidth_and_spectra import shot_noise
from badcav_cli.studies.higher_orders import HigherOrders
from badcav_cli.studies.modulation_response import Answer, respond
from badcav_cli.studies.sensitivities import sensitivities
from badcav_cli.sweep.evaluation.allan_total import FASTEST, STRONGEST

_UNSETTLES = "the noise of {} can unlock or unsettle the light, so it has no numbers where it is that large."
_BENT = "the noise of {} acts mainly in second order on a spectrum, which has no numbers there."
_UNFOLLOWED = (
    "the noise of {} acts in second order and is too fast for the laser, so it has no numbers where that "
    "matters. If its `white` noise really ends at some frequency, give it as a spectrum."
)
MOST_RMS = 0.6  # of the power, from fast noise; the linear response errs by about its square
_MOST_ROWS = 400  # of a measured spectrum, among the default frequencies


@dataclass(frozen=True, eq=False)
class Contribution(HandsOutCopies):
    """Holds what one source of noise adds to the spectra and to the Allan deviation of the light.

    `frequency_noise` is in Hz²/Hz, `intensity_noise` is relative and in 1/Hz, and `allan_deviation` is
    fractional.
    """

    frequency_noise: Reals
    intensity_noise: Reals
    allan_deviation: Reals
    # It moves the frequency only at second order.
    second_order: bool = False
    # Where it lies beyond the rows of its file: the spectrum is then extrapolated, and the deviation is NaN.
    guessed_spectrum: Flags | None = None
    guessed_allan: Flags | None = None


class Budget:
    """Converts each source of technical noise into noise of the light, by the laser's linear response.

    The response is computed at the Fourier frequencies `resolved` (Hz), which are dense enough to follow the
    laser's resonances, and is interpolated in between.
    """

    def __init__(self, config: Config, laser: Laser, state: State, resolved: Reals) -> None:
        section = config.section(Fluctuations)
        self.sources = section.sources if section else []
        self._values, self._resolved = config.resolve(config.place()), resolved
        self._line = laser.cavity.frequency
        causes = [source_tuning(config, self._values, one) if one.tunes else one.name for one in self.sources]
        self._respond: Callable[[Reals], list[Answer]] = lambda hertz: (
            respond(config, laser, state, causes, hertz) if causes else []
        )
        self._answers = self._respond(resolved)
        self._config, self._laser, self._state = config, laser, state
        self.warnings: list[str] = []

    def measured_frequencies(self) -> Iterator[Reals]:
        """Yield, for each noise spectrum that was read from a file, the frequencies to show, in Hz.

        A long spectrum is thinned: of each equal interval of ln f, the point with the most noise is kept.
        """
        for rows in (source.rows for source in self.sources if source.rows):
            stretch = np.floor(
                _MOST_ROWS * np.log(rows.hertz / rows.hertz[0]) / np.log(rows.hertz[-1] / rows.hertz[0])
            )
            order = np.lexsort((-rows.amplitude, stretch))
            yield rows.hertz[order[np.unique(stretch[order], return_index=True)[1]]]

    def contributions(
        self, hertz: Reals, are_given: bool, taus: Reals, bandwidth: float
    ) -> dict[str, Contribution]:
        """Return, by name, each source's spectra at `hertz` and its Allan deviation at `taus` (s).

        `bandwidth` is the detector's, in Hz. If the frequencies `are_given` by the user, the laser's response
        is computed at them, and not interpolated.
        """
        if not self.sources:
            return {}
        found, absent, exact = {}, [], self._respond(hertz) if are_given else None
        higher = HigherOrders(self._config, self._laser, self._state, self.sources)
        (added, unfollowed), times = higher.variances(taus), np.append(0.5 / hertz, taus)
        first, rest = higher.power_changes(times, np.array([one.slow_power for one in self._answers]))
        is_stable, count = higher.stays_stable(times), len(hertz)
        is_linear = is_stable & (first + rest < STRONGEST)
        linewidth = np.nan_to_num(self._state.linewidth)
        curves = [self._curves(answer) for answer in self._answers]
        gains = (
            [np.abs([one.response.frequency, one.power]) ** 2 for one in exact]
            if exact
            else [[curve(hertz) for curve in pair] for pair in curves]
        )
        own = np.array([[source.fluctuation(self._values).spectrum(hertz)] for source in self.sources])
        spectra, shot = np.array(gains) * own, shot_noise(hertz, self._laser.cavity, self._state.photons)
        total = spectra.sum(axis=0) + np.array([2 * linewidth + 0 * hertz, shot.intensity_noise])
        at_half_periods = np.array([np.interp(0.5 / hertz, taus, np.abs(row)) for row in added])
        with np.errstate(invalid="ignore"):  # a change that is known to be too strong is infinite
            are_bent = higher.neglected_spectra(hertz, at_half_periods, rest[:, :count]) > FASTEST * total
        for k, (source, answer) in enumerate(zip(self.sources, self._answers, strict=True)):
            is_bent = are_bent[k] & is_linear[k, :count]
            frequency, intensity = np.where(is_bent | ~is_linear[k, :count], np.nan, spectra[k])
            variances, guessed_allan = self._variances(source, answer, curves[k][0], taus, bandwidth)
            variances = np.maximum(variances + added[k], 0)
            is_too_fast = unfollowed[k] > FASTEST * (variances + linewidth / taus)
            variances[is_too_fast | ~is_linear[k, count:]] = np.nan
            notes = {_UNSETTLES: ~is_stable[k], _UNFOLLOWED: is_too_fast, _BENT: is_bent}
            self.warnings += [text.format(source.name) for text, where in notes.items() if where.any()]
            is_absent = not answer.response.frequency.any()
            if is_absent or (not self._laser.is_probed and not answer.slow_frequency):
                absent.append(source.name if is_absent else f"{source.name} (if it is slow)")
            found[source.name] = Contribution(
                frequency / (2 * math.pi) ** 2,
                intensity,
                np.sqrt(variances) / self._line,
                is_absent,
                self._guessed_spectrum(source, hertz),
                guessed_allan,
            )
        self.warnings += [second_order_note(absent)] if absent else []
        return found

    def technical_spectra(self) -> Reals:
        """Return the noise spectra of the light that all the technical sources cause together.

        The shape is (2, frequencies): frequency noise in Hz²/Hz, then relative intensity noise in 1/Hz. The
        Fourier frequencies are those with which this budget was made.
        """
        found = np.zeros((2, len(self._resolved)))
        for source, answer in zip(self.sources, self._answers, strict=True):
            gains = np.abs([answer.response.frequency / (2 * math.pi), answer.power]) ** 2
            found += gains * source.fluctuation(self._values).spectrum(self._resolved)
        return found

    def fast_change(self, low: float, high: float) -> tuple[float, str]:
        """Return (the relative rms by which technical noise moves the power, a warning if that is over 10%).

        The rms is taken over the Fourier frequencies from `low` to `high` (Hz). White noise reaches to any
        frequency, so its rms can be far above its Allan deviation.
        """
        variances = {}
        for source, answer in zip(self.sources, self._answers, strict=True):
            rows = source.rows.hertz if source.rows else np.zeros(0)
            hertz = np.union1d(
                np.geomspace(min(low, high), high, _MOST_ROWS), np.append(self._resolved, rows)
            )
            hertz = hertz[(hertz >= low) & (hertz <= high)]
            density = self._curves(answer)[1](hertz) * source.fluctuation(self._values).spectrum(hertz)
            variances[source.name] = float(np.trapezoid(density, hertz))
        if (rms := math.sqrt(sum(variances.values()))) <= STRONGEST:
            return rms, ""
        worst = max(self.sources, key=lambda source: variances[source.name])
        advice = " If its `white` noise really ends at some frequency, give it as a spectrum."
        outcome = (
            "That is too much for a linear response, so it has no numbers."
            if rms > MOST_RMS
            else f"Its numbers rest on a linear response, and are good to about {rms**2:.0%}."
        )
        return rms, (
            f"up to {high:.2g} Hz, the technical noise changes the power by {rms:.0%} rms, most of all "
            f"through {worst.name}. {outcome}"
        ) + (advice if worst.fluctuation(self._values).white.any() else "")

    def _curves(self, answer: Answer) -> tuple[Spectrum, Spectrum]:
        return (
            curve_through(self._resolved, np.abs(answer.response.frequency) ** 2, answer.slow_frequency**2),
            curve_through(self._resolved, np.abs(answer.power) ** 2, answer.slow_power**2),
        )

    def _variances(
        self, source: Source, answer: Answer, gain: Spectrum, taus: Reals, bandwidth: float
    ) -> tuple[Reals, Flags | None]:
        """Return (the Allan variance in s⁻² that one noise source gives the light's frequency ω, flags).

        Both have an entry for each of `taus` (s). The flags mark times that the source's measured spectrum
        does not cover, whose variance is NaN; they are None if it has no such spectrum. For the noisy
        parameter p, `gain` maps Hz to |dω/dp|², and `answer` gives dω/dp for a slow drift. `bandwidth` is the
        detector's, in Hz.
        """
        noise, is_guessed = source.fluctuation(self._values), None
        knots = np.append(self._resolved, source.rows.hertz if source.rows else [])
        parts = [allan_parts(lambda f: gain(f) * noise.spectrum(f), knots, tau, bandwidth) for tau in taus]
        if source.rows:
            guessed = [
                source.rows.guessed_share(
                    edges, each * self._measured_share(source, (edges[1:] + edges[:-1]) / 2)
                )
                for edges, each in parts
            ]
            self.warnings += filter(None, [source.coverage_note(taus, guessed)])
            is_guessed = source.is_guessed(taus, guessed)
        drift = answer.slow_frequency**2 * noise.drift_variance(taus)
        drift = drift if is_guessed is None else np.where(is_guessed, np.nan, drift)
        return np.asarray(drift + [each.sum() for _, each in parts]), is_guessed

    def _guessed_spectrum(self, source: Source, hertz: Reals) -> Flags | None:
        if not source.rows:
            return None
        return source.rows.is_guessed(hertz) & (self._measured_share(source, hertz) > MOST_GUESSED)

    def _measured_share(self, source: Source, hertz: Reals) -> Reals:
        assert source.rows
        noise = source.fluctuation(self._values)
        total = noise.spectrum(hertz)
        return np.asarray(noise.unit**2 * source.rows.spectrum(hertz) / np.where(total > 0, total, 1))


def hidden_sources(config: Config, state: State) -> list[str]:
    """Return the names of the noisy parameters p of [fluctuations] for which dω/dp = 0 at this state.

    They move the laser's frequency ω only in second order, if at all.
    """
    section = config.section(Fluctuations)
    names = [source.name for source in (section.sources if section else []) if not source.tunes]
    slopes = sensitivities(config, config.laser(), state, names) if names else {}
    return [name for name in names if not slopes[name].frequency]


def second_order_note(names: list[str]) -> str:
    listed = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    return (
        f"the noise of {listed} moves the frequency only at second order here, if at all. "
        "An asymmetry, such as a cavity with a `detuning`, can bring it in at first order."
    )
