"""Work out a config's sequence at one point: every parameter at every time, and the lasers that follow."""

import cmath
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Reals
from badcav_cli.config import limits
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.schema.keys import value_in_range
from badcav_cli.config.sections.laser.loading import Loading
from badcav_cli.config.sections.laser.sequence import SequenceSection, WrittenStep
from badcav_cli.config.sections.laser.step_changes import Change, Formula, Jump
from badcav_cli.config.value_ranges import check_points
from badcav_cli.dynamics.runner.timeline import CONSTANT, Course, Step, Timeline
from badcav_cli.errors import InputError
from badcav_cli.numerics.cubics import cubic_pieces
from badcav_cli.steady.laser import Laser

Held = tuple[tuple[str, float], ...]  # (name, value) of the axes, and of all that the steps so far have set
Given = Callable[[Reals], Values]  # gives those parameters' values at times in s since a step began

_TOLERANCE = 1e-6  # relative error of a parameter, between the times at which the equations are built
_ROUNDING = 1e-9  # relative; numbers that differ by less count as equal
_RAMP_SAMPLES = 65  # evenly spaced times at which a step is checked, if its parameters vary
_FIRST_ATOMS = 1e-4  # of the atoms that a step loads, with which an empty trap starts
_BRIEF = 1e-30  # stands for a duration of 0, in a limit
_ZERO = np.zeros(1)  # s: the start of a step, as an array of times


class TimedStep(NamedTuple):
    step: Step
    given: Given
    after: Held


def timeline(config: Config, at: Mapping[str, float] | None = None) -> Timeline:
    builder = _Builder(config, at)
    steps = [timed.step for timed in builder.steps()]
    return Timeline(builder.constant(builder.first), steps, config.is_spontaneous)


def timed_steps(
    config: Config, at: Mapping[str, float] | None = None, nudges: Values | None = None
) -> list[TimedStep]:
    """Evaluate the steps of [sequence], repeats included, at the point whose axes have the SI values `at`.

    Return a list of (the step, its parameters as a function of time, their values after it), and refuse any
    step that cannot be run. No laser is built yet. `nudges` are offsets, by name, that are added to
    parameters wherever a step's duration, rotation or new values are computed from them.
    """
    return list(_Builder(config, at, nudges).steps())


def values_in_time(config: Config, steps: Sequence[TimedStep], names: Sequence[str], times: Reals) -> Values:
    """Return the SI values of the named parameters during a sequence, by name, with one for each time.

    `times` ascend, in s since the sequence began. A time at which one step ends and the next begins belongs
    to the earlier step.
    """
    found = {name: np.empty(len(times)) for name in names}
    ends = np.cumsum([timed.step.duration for timed in steps])
    owners = np.searchsorted(ends * (1 + _ROUNDING), times).clip(0, len(steps) - 1)
    resolved = functools.cache(lambda given: config.resolve(given(_ZERO)))
    for k, first, count in zip(*np.unique(owners, return_index=True, return_counts=True), strict=True):
        (step, given, _), span = steps[k], slice(first, first + count)
        since = (times[span] - ends[k] + step.duration).clip(0, step.duration)
        values = config.resolve(given(since)) if step.course.varies else resolved(given)
        for name in names:
            found[name][span] = values[name]
    return found


def detected_power(config: Config, at: Mapping[str, float] | None, times: Reals) -> Reals:
    """Return the detector's power for one photon in the cavity, in W, at `times` (s) within a sequence."""
    names = [name for name in ("kappa", "outcoupling") if name in config.keys_of_laser]
    values, cavity = values_in_time(config, timed_steps(config, at), names, times), config.laser(at).cavity
    return np.asarray(
        cavity.power_per_photon * np.prod([values[one] / getattr(cavity, one) for one in names], 0)
    )


class _Builder:
    def __init__(self, config: Config, at: Mapping[str, float] | None, nudges: Values | None = None) -> None:
        section = config.section(SequenceSection)
        assert section
        self._config, self._section, self._nudges = config, section, nudges or {}
        self.first = _held(config.place(at))
        self._is_fed_by_flux = bool(config.section(Loading)) and config.names.is_given("flux")
        self._values = functools.cache(lambda held: config.resolve(_columns(held)))
        self._shared = functools.cache(functools.partial(_constant_course, config))
        self._scheme = functools.cache(lambda: config.atom_at(at).scheme)

    def constant(self, held: Held) -> Course:
        idle = _outside_the_laser(self._config)
        return self._shared(tuple((name, 1.0 if name in idle else value) for name, value in held))

    def steps(self) -> Iterator[TimedStep]:
        section, held = self._section, self.first
        known: dict[tuple[int, Held, bool], TimedStep] = {}
        is_fresh = section.start != "steady"  # no atom has yet been through a step
        for index, written in [*enumerate(section.steps)] * section.repeat:
            if (key := (id(written), held, is_fresh)) not in known:
                try:
                    known[key] = self._timed(written, held, is_fresh or bool(written.into))
                except InputError as error:
                    raise error.within(section.where(index)) from None
            timed, is_fresh = known[key], bool(written.into)
            held = timed.after
            yield timed._replace(step=timed.step._replace(name=section.labels[index]))

    def _timed(self, written: WrittenStep, held: Held, is_fresh: bool) -> TimedStep:
        before, changes = self._values(held), written.changes
        # A step's own numbers may use what it sets at once.
        jumps = {name: change for name, change in changes.items() if isinstance(change, Jump)}
        now = before
        if changes or self._nudges:
            now = self._config.resolve(self._given(jumps, held, 1.0, _ZERO), self._nudges)
        duration = value_in_range(written.duration, now) if written.duration else 0.0
        given: Given = functools.partial(self._given, changes, held, duration)
        if written.duration and not duration and any(isinstance(one, Formula) for one in changes.values()):
            given = self._in_no_time(written, held, now)
        kinks = (change.corners(before) for change in changes.values())
        corners = np.unique(np.concatenate([[0.0, duration], *kinks]).clip(0, duration))
        even = np.linspace(0, duration, 1 if len(jumps) == len(changes) else _RAMP_SAMPLES)
        knots = (change.knots(duration) for change in changes.values())
        samples = np.unique(np.concatenate([corners, even, *knots]))
        after = _held(given(samples[-1:]))
        if changes:
            lagging = {"n_atoms": before["n_atoms"]} if self._is_fed_by_flux else {}
            self._check({**lagging, **given(samples)}, before, is_fresh)
        if self._is_fed_by_flux:
            if "n_atoms" in changes:
                problem = "with a `flux`, n_atoms follows from that and `loss_rate`."
                raise InputError(f"{problem} Change one of those.")
            given, atoms = self._with_lagging_atoms(given, samples, before)
            after = tuple(sorted((dict(after) | {"n_atoms": atoms}).items()))
        step = Step("", self._course(given, corners, samples), duration)
        if written.rotation:
            area, phase = (value_in_range(angle, now) for angle in written.rotation)
            step = step._replace(
                turn=area * cmath.exp(-1j * phase), area=area, is_from_the_side=written.is_from_the_side
            )
            # Its area does not depend on the coupling, but only a coupling tells the strongest line.
            if not now["coupling"].item():
                step = step._replace(course=self.constant((*_held(given(_ZERO)), ("coupling", 1.0))))
        elif written.into:
            levels = self._config.atom.mixture(self._scheme(), written.into, "prepare =")
            step = step._replace(levels=levels)
        return TimedStep(step, given, after)

    def _in_no_time(self, written: WrittenStep, held: Held, now: Values) -> Given:
        """Return what a step leaves as its duration goes to 0, where a formula such as t/duration is 0/0."""
        assert written.duration
        brief = dict(held) | {name: _BRIEF for name in written.duration.names if not now[name].item()}
        duration = written.duration(self._config.resolve(_columns(tuple(brief.items())))).item()
        last = self._given(written.changes, tuple(brief.items()), duration, np.array([duration]))
        left = dict(held) | {name: last[name].item() for name in written.changes}
        return lambda times: {name: np.full(len(times), value) for name, value in left.items()}

    def _course(self, given: Given, corners: Reals, samples: Reals) -> Course:
        """Return the `Course` of one step of a sequence, which gives the laser as a function of time.

        `given` gives the parameters as a function of time. `corners` are the times of the step's ends and of
        kinks, and `samples` those at which the parameters are examined, all in s since the step began.
        """
        if not any(np.ptp(values) for values in given(samples).values()):
            return self.constant(_held(given(_ZERO)))
        numbers = functools.partial(_numbers_in_time, self._config, given)
        edges = _edges(numbers, corners, samples)
        times = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
        sweep = float(np.ptp(_cavity_detuning(self._config.resolve(given(times))))) / (edges[-1] or 1.0)
        ends = [times[[values.argmin(), values.argmax()]] for values in given(times).values()]
        return Course(
            lambda times: _lasers(self._config, given(times)),
            edges,
            extremes=tuple(np.concatenate(ends)),
            numbers=lambda times: np.hstack(
                [numbers(times), _filter_in_time(self._config, given, sweep, times)]
            ),
        )

    def _given(self, changes: Mapping[str, Change], held: Held, duration: float, times: Reals) -> Values:
        """Return the SI values during one step, by name, of the axes and of the parameters set so far.

        `times` are in s since the step began. `held` has their (name, value) before the step. The step's
        `changes` are applied to those in the order in which the config lists them.
        """
        given = {name: np.full(len(times), value) for name, value in held}
        for k, (name, change) in enumerate(changes.items()):
            rests_on_others = k and any(number.names for number in change.expressions)
            values = self._config.resolve(given) if rests_on_others else self._values(held)
            old = self._values(held)[name]
            if self._nudges and name not in self._nudges:
                values = self._config.resolve(given if rests_on_others else _columns(held), self._nudges)
                old = self._config.resolve(_columns(held), self._nudges)[name]
            given[name] = change.at(name, {**values, name: old}, times, duration)
        return given

    def _check(self, given: Values, before: Values, is_fresh: bool) -> None:
        config = self._config
        check_points(config, given)
        values = config.resolve(given)
        for section in config.sections:
            pairs = zip(section.fixed_in_time(before), section.fixed_in_time(values), strict=True)
            for (what, old), (_, new) in pairs:
                both = np.append(old, new)
                if not np.allclose(known := both[~np.isnan(both)], known[:1], _ROUNDING, 0):
                    raise InputError(f"a sequence cannot change {what}.")
        atoms = np.append([] if is_fresh else before["n_atoms"], values["n_atoms"])
        if np.any(atoms > np.minimum.accumulate(atoms) * (1 + _ROUNDING)):
            raise InputError(
                "n_atoms rises, but nothing says in which state the new atoms are. Raise it in a step with "
                "`prepare`."
            )

    def _with_lagging_atoms(self, given: Given, samples: Reals, before: Values) -> tuple[Given, float]:
        """Solve dN/dt = flux − loss_rate·N for the number of atoms N during one step of a sequence.

        `given` gives the parameters as a function of time, `samples` are times in s that span the step, and
        `before` holds the values before it. Return (a new function of time, N at the step's end). It is like
        `given`, but has `n_atoms` = N and `loss_rate` = flux/N, the rate at which fresh atoms dilute the old.
        """

        def rates(times: Reals) -> tuple[Reals, Reals]:
            values = self._config.resolve(given(times))
            return values["flux"] + 0 * times, values["loss_rate"] + 0 * times

        (fluxes, losses), first = rates(samples), before["n_atoms"].item()
        if not samples[-1] or np.allclose(fluxes, losses * first, _ROUNDING, 0):
            idle = {} if first or not samples[-1] else {"loss_rate": 0.0}  # no atom arrives in an empty trap
            fixed = idle | {"n_atoms": first}
            return lambda times: {
                **given(times),
                **{name: one + 0 * times for name, one in fixed.items()},
            }, first
        of_flux = self._config.parameters.get("flux")
        for formula in (one for one in self._config.formulas_in("loss_rate") if one is not of_flux):
            problem = f"{formula.key} cannot use loss_rate while the number of atoms settles."
            raise InputError(f"{problem} Name that rate under [parameters], and use your name in both.")
        # The first atoms of an empty trap would renew its state infinitely fast, so it starts with a few.
        loaded = float(np.trapezoid(fluxes, samples) / (1 + np.trapezoid(losses, samples)))
        first = max(first, _FIRST_ATOMS * loaded)
        flux, loss = (scipy.interpolate.PchipInterpolator(samples, table) for table in (fluxes, losses))
        atoms = scipy.integrate.solve_ivp(
            lambda t, n: flux(t) * np.exp(-n) - loss(t),
            samples[[0, -1]],
            np.log([first]),
            "LSODA",
            dense_output=True,
            rtol=1e-11,
            atol=1e-11,
            max_step=samples[-1] / 16,
        ).sol

        def lagging(times: Reals) -> Values:
            number = np.exp(atoms(times)[0])
            return {**given(times), "n_atoms": number, "loss_rate": rates(times)[0] / number}

        return lagging, float(np.exp(atoms(samples[-1])[0]))


def numbers_of_laser(config: Config, values: Values) -> list[Reals]:
    """List the numbers that the laser's equations hold, from the `values` of all parameters.

    Those equations are linear in each, so a probe counts by its field and not by its photons.
    """
    keys = [np.sqrt(values[key]) if key == "empty_photons" else values[key] for key in config.keys_of_laser]
    return keys + [number(values) for number in config.expressions_of_laser]


def _numbers_in_time(config: Config, given: Given, times: Reals) -> Reals:
    """Return the numbers in the laser's equations at `times` (s), in the shape (times, numbers)."""
    values = config.resolve(given(times))
    numbers = numbers_of_laser(config, values)
    if "probe_phase" in config.keys_of_laser:  # the equations hold its cosine and sine; 2 keeps those off 0
        phase, field = values["probe_phase"], np.sqrt(values["empty_photons"])
        numbers += [field * (2 + np.cos(phase)), field * (2 + np.sin(phase))]
    return np.column_stack([0 * times + one for one in numbers])


def _cavity_detuning(values: Values) -> Reals:
    return np.asarray(values["detuning"] - values.get("probe_detuning", 0))


def _filter_in_time(config: Config, given: Given, sweep: float, times: Reals) -> Reals:
    """Return the cavity's field for a unit source, and its square, at `times` (s), in the shape (times, 2).

    The field is 1/|κ/2 + iδ|. A cavity that is swept at the rate `sweep` (s⁻²) is also widened by its root.
    """
    values = config.resolve(given(times))
    square = 0 * times + 1 / (values["kappa"] ** 2 / 4 + sweep + _cavity_detuning(values) ** 2)
    return np.column_stack([np.sqrt(square), square])


def _edges(numbers: Callable[[Reals], Reals], corners: Reals, samples: Reals) -> Reals:
    """Return times in s that cut a step into pieces, on each of which cubics fit the laser's `numbers`.

    `corners` are the step's ends and the times of kinks, and `samples` the times at which the cubics are
    tested. The numbers' squares are tested too: the equations of motion hold products of two numbers, which
    are near cubics if both squares are.
    """

    def with_squares(times: Reals) -> Reals:
        return np.hstack([table := numbers(times), table**2])

    edges = cubic_pieces(with_squares, corners, samples, _TOLERANCE, limits.PIECES)
    if len(edges) > limits.PIECES + 1:
        raise InputError(
            f"its values take more than the limit of {limits.PIECES:,} smooth pieces. Thin a waveform "
            "out, or write one period as a step and use `repeat`."
        )
    return edges


@functools.lru_cache(maxsize=16)  # so that points which differ only in their steps share what it works out
def _constant_course(config: Config, held: Held) -> Course:
    return Course(lambda _: _lasers(config, _columns(held)), CONSTANT)


@functools.lru_cache(maxsize=16)
def _outside_the_laser(config: Config) -> set[str]:
    """Return the names of the user-defined parameters that affect the laser only if a sequence uses them.

    No built-in key, and no other number from which the laser is built, depends on them.
    """
    return set(config.names.own) - config.sources([*config.read_by_laser, *config.names.keys])


def _lasers(config: Config, given: Values) -> list[Laser]:
    found = {
        row: laser.take(k) for rows, laser in config.lasers(given) for k, row in enumerate(rows.tolist())
    }
    return [found[row] for row in range(len(found))]


def _columns(held: Held) -> Values:
    return {name: np.array([value]) for name, value in held}


def _held(given: Values) -> Held:
    return tuple(sorted((name, float(values[-1])) for name, values in given.items()))
