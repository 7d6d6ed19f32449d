"""A mixture has several kinds of atoms in one cavity. Whatever the field sees is a sum over them."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from badcav_cli.arrays import Complexes, Integers, Reals, Records
from badcav_cli.media.abilities import Approximate, Landmarks, in_time, landmarks_of, modulated
from badcav_cli.media.in_time.model import TimeModel
from badcav_cli.media.made_of_atoms import Atoms
from badcav_cli.media.medium import Answers, Medium, Scales
from badcav_cli.physics.cavity import Cavity
from badcav_cli.physics.spread import MOST_KINDS, Spread
from badcav_cli.solver_records import TOO_LARGE, NoVerdictError

_MOST_SHIFTS = 12  # about the most shifts at which two mixtures are compared in the dark


class Mixture(Medium):
    """A mixture is a medium whose atoms differ in their parameters, as the config's `[spread]` says.

    A few *kinds* of atoms, each with one value of those parameters, stand for the distribution, and their
    effects on the light add up. `whole` is the medium of the typical atom, whose ensemble has the spread.
    `adapt` is applied to the medium of each kind, to make it coarser, say.
    """

    def __init__(self, whole: Atoms, adapt: Callable[[Medium], Medium] = lambda part: part) -> None:
        self.whole, self._adapt = whole, adapt
        assert whole.ensemble.spread
        self._spread = whole.ensemble.spread

    @functools.cached_property
    def parts(self) -> list[Medium]:
        if self._spread.size > MOST_KINDS:
            raise NoVerdictError(
                TOO_LARGE, f"[spread] would need over {MOST_KINDS:,} kinds of atoms to resolve its lines"
            )
        return [self._adapt(self.whole.like(kind)) for kind in self.whole.ensemble.kinds]

    @property
    def shares(self) -> Reals:
        return np.asarray(self._spread.shares[0])

    def __len__(self) -> int:
        return len(self.whole)

    @property
    def atom_counts(self) -> Reals:
        return self.whole.atom_counts

    def take(self, rows: Integers) -> "Mixture":
        return Mixture(self.whole.take(rows), self._adapt)

    @functools.cached_property
    def scales(self) -> Scales:
        each = Scales(*np.transpose([part.scales for part in self.parts]))
        least = {
            name: np.min(getattr(each, name))
            for name in ("linewidth", "slowest", "saturation", "flopping", "ripple", "smoothing")
        }
        return Scales(
            reach=np.max(each.reach), strength=np.sum(each.strength), rabi=np.max(each.rabi), **least
        )

    @property
    def pumping(self) -> float:
        return sum(part.pumping for part in self.parts)

    def check(self) -> None:
        for part in self.parts:
            part.check()

    def susceptibility(self, shifts: Reals, photons: Reals) -> Complexes:
        return _total(part.susceptibility(shifts, photons) for part in self.parts)

    def slopes(self, shift: float, photons: float) -> Complexes:
        return _total(part.slopes(shift, photons) for part in self.parts)

    def response(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        return _total(part.response(shift, photons, frequencies) for part in self.parts)

    def force(self, shift: float, photons: float, frequencies: Complexes) -> Complexes:
        return _total(part.force(shift, photons, frequencies) for part in self.parts)

    def answers(self, states: Records, frequencies: Complexes, responses: bool, forces: bool) -> Answers:
        each = (part.answers(states, frequencies, responses, forces) for part in self.parts)
        return functools.reduce(lambda first, second: Answers(*map(np.add, first, second)), each)

    def nearby_susceptibility(self, others: Medium, states: Records) -> Complexes:
        each = zip(self.parts, self._parts_of(others), strict=True)
        return _total(part.nearby_susceptibility(other, states) for part, other in each)

    def modulation_forces(
        self, others: list[Medium], shift: float, photons: float, frequencies: Complexes
    ) -> Complexes:
        each = zip(self.parts, *map(self._parts_of, others), strict=True)
        return _total(
            modulated(part).modulation_forces(changed, shift, photons, frequencies) for part, *changed in each
        )

    def resonances(self, photons: float) -> Complexes:
        return np.concatenate([part.resonances(photons) for part in self.parts])

    def modes(self, shift: float, photons: float) -> Complexes:
        return np.concatenate([part.modes(shift, photons) for part in self.parts])

    def lasing_reach(self, kappa: float) -> float:
        return max(
            part.lasing_reach(kappa * share) for part, share in zip(self.parts, self.shares, strict=True)
        )

    def landmarks(self, cavity: Cavity[float]) -> Landmarks:
        return [*(group for part in self.parts for group in landmarks_of(part, cavity)), (self.shares, 0.1)]

    def with_more_kinds(self) -> list["Mixture"]:
        """Return refined copies of this mixture, one for each log-normally distributed atomic parameter.

        Each copy samples that one parameter with more values, so comparing with it shows the sampling error.
        """
        laws = self._spread.continuous.items()
        return [self._with(self._spread.with_laws({name: law.finer()})) for name, law in laws]

    def telling_shifts(self) -> Reals:
        """Return the light's frequencies at which to test if the atoms' parameters have enough samples.

        Too few samples would show there as a ripple of the gain. The frequencies are those of some lines of
        the typical atom, and of atoms one standard deviation from it. They are in s⁻¹ from the unshifted
        line, of shape (points of the sweep, frequencies).
        """
        spread, lines = self._spread, np.array(self.whole.ensemble.atom.scheme.lines)
        lower, upper = lines[:: 1 + 3 * len(lines) // _MOST_SHIFTS].T
        factors = (
            {name: law.factors_at(np.array([z]))[:, 0] for name, law in spread.continuous.items()}
            for z in (-1, 0, 1)
        )
        atoms = (spread.atom_with(spread.rows, factor).broadcast_to(len(self)) for factor in factors)
        return np.hstack([atom.terms[:, upper] - atom.terms[:, lower] for atom in atoms])

    def coarser(self) -> Medium:
        return self._coarse

    def finer(self) -> Medium:
        laws = {name: law.finer() for name, law in self._spread.continuous.items()}
        is_exact = not laws and _approximate(self.parts[0]).finer() is self.parts[0]
        return self if is_exact else self._with(self._spread.with_laws(laws))._each(lambda part: part.finer())

    def by_another_method(self) -> Medium:
        return self._each(lambda part: part.by_another_method())

    def in_time(self, cavity: Cavity[float]) -> TimeModel:
        return in_time(self.whole, cavity)

    @functools.cached_property
    def _coarse(self) -> Medium:
        return (
            self
            if _approximate(self.parts[0]).coarser() is self.parts[0]
            else self._each(lambda part: part.coarser())
        )

    def _each(self, change: Callable[[Approximate], Medium]) -> "Mixture":
        return Mixture(self.whole, lambda part: change(_approximate(self._adapt(part))))

    def _with(self, spread: Spread) -> "Mixture":
        return Mixture(self.whole.like(replace(self.whole.ensemble, spread=spread)), self._adapt)

    def _parts_of(self, other: Medium) -> list[Medium]:
        assert isinstance(other, Mixture)
        return other._with(other._spread.like(self._spread)).parts


def _approximate(part: Medium) -> Approximate:
    assert isinstance(part, Approximate)  # as every medium of atoms is
    return part


def _total(terms: Iterable[Complexes]) -> Complexes:
    return functools.reduce(np.add, terms)
