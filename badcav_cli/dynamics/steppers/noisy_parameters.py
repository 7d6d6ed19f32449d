"""Turn the technical noise of parameters into a change of the laser's equations in each time step.

The equations are expanded to second order in each noisy parameter, since the first order can vanish, as at a
magic wavelength. White noise acts only in first order, because its square has no finite mean.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.steppers.even_steps import filling
from badcav_cli.dynamics.steppers.technical_noise import ShotNoise
from badcav_cli.errors import InputError
from badcav_cli.jit.kernels import kernel
from badcav_cli.media.beam_flights.split_step import Terms
from badcav_cli.media.in_time.equations import Equations

_NEGLIGIBLE = 1e-9  # a smaller term of a Taylor series is left out


class Disturbed(NamedTuple):
    """This holds the laser's equations with one noisy parameter lowered and raised by the amount `change`.

    Finite differences of the two, in `sides`, give the equations' response to that parameter's noise.
    """

    name: str
    sizes: Reals  # of its white noise, flicker, walk, table and drift
    change: float
    sides: tuple[Equations, Equations]
    moves: tuple[float, float, float]  # s⁻¹ per unit: the line, the cavity and the probe, beyond those


class Answers(NamedTuple):
    """This holds the Taylor coefficients of the laser's equations in each parameter with technical noise.

    The first-order coefficients of all the parameters come first, and then those of second order.
    """

    sizes: Reals  # (sources, 5), as in `Disturbed`
    atoms: Terms  # of `dark` for each coefficient, and then of `doppler`
    rates: Reals  # (coefficients,): a bound on what each does to an atom
    cavity: Reals  # (coefficients, 7): of the numbers in `_numbers`

    @classmethod
    def of(cls, own: Equations, sources: Sequence[Disturbed]) -> "Answers":
        """Return the Taylor coefficients, to second order, of the equations `own` in each noisy parameter.

        Each of `sources` holds the equations with one parameter lowered and raised, for finite differences.
        """
        size, (matrices, numbers) = len(own.kinds[0].trace), _numbers(own, own, "")
        atoms, cavity = (
            np.zeros((2, len(sources), *matrices.shape)),
            np.zeros((2, len(sources), len(numbers))),
        )
        for k, (name, _, change, sides, (line, *tuned)) in enumerate(sources):
            ends = zip(*(_numbers(side, own, name) for side in sides), strict=True)
            for table, middle, (low, high) in zip((atoms, cavity), (matrices, numbers), ends, strict=True):
                bend = high - 2 * middle + low
                bend *= np.abs(bend) > _NEGLIGIBLE * np.abs(high - low)
                table[:, k] = (high - low) / (2 * change), bend / (2 * change**2)
            atoms[0, k, 0] += line * np.array([kind.turn for kind in own.kinds])
            cavity[0, k, 3:5] += tuned
        atoms = atoms.reshape(2 * len(sources), 2, len(own.kinds), size, size)
        bounds = np.abs(atoms).sum(axis=-1).max(axis=(2, 3)) @ [1, np.abs(own.shift).max()]
        terms = Terms.of(atoms.transpose(2, 1, 0, 3, 4).reshape(len(own.kinds), 2 * len(atoms), size, size))
        sizes = np.reshape([source.sizes for source in sources], (-1, 5))
        return cls(sizes, terms, bounds, cavity.reshape(-1, len(numbers)))

    def drawn(self, own: Equations, noise: ShotNoise, count: int, step: float) -> tuple[Reals, Complexes]:
        """Draw the technical `noise` of the next `count` time steps of `step` s, for the equations `own`.

        Return two arrays with a row for each step. The first holds the integral over the step of each
        parameter's deviation, and then of each one's square; these multiply the equations' derivatives by it.
        The second holds the field's three factors for a step, its drive, and factors on coupling, N and κ.
        """
        factors = np.hstack(noise.take(self.sizes, count, step))
        coupling, atoms, kappa, detuning, probe, drive, lag = (factors @ self.cavity).T
        if min(atoms.min(), kappa.min() / own.cavity.kappa) <= -1:
            raise InputError(
                "[fluctuations] is so strong that n_atoms or kappa falls below 0 within a time step."
            )
        gathered = noise.probe_phase + step * np.cumsum(probe)
        noise.probe_phase, lag = gathered[-1], own.cavity.probe_phase + lag + gathered - step * probe / 2
        cavity = (
            *filling(step * (own.empty_cavity + kappa / 2 + 1j * detuning)),
            (own.cavity.drive + drive) * np.exp(-1j * lag),
            *(1 + coupling, 1 + atoms, 1 + kappa / own.cavity.kappa),
        )
        return step * factors, np.column_stack(cavity)


def _numbers(equations: Equations, own: Equations, name: str) -> tuple[Reals, Reals]:
    """Return (the atoms' matrices, seven numbers): the parts of `equations` that technical noise may change.

    The matrices are the evolution without light and the term in an atom's shift, in the shape (2, kinds of
    atom, entries of ρ, entries of ρ). The numbers are the coupling and the atom number, both relative to the
    noiseless equations `own`; κ and the cavity's detuning; and the probe's detuning, drive and phase. An
    `InputError` names the noisy parameter `name` if the couplings do not all change by one factor.
    """
    driving, first = (np.array([kind.driving for kind in one.kinds]) for one in (equations, own))
    coupling, cavity = np.abs(driving).sum() / (np.abs(first).sum() or 1), equations.cavity
    if not np.allclose(driving, coupling * first, _NEGLIGIBLE, 0):
        problem = "within a shot, the couplings can only change all alike. Use `vary` under [shots]."
        raise InputError(f"fluctuations.{name}: {problem}")
    matrices = np.array([[kind.dark, kind.doppler] for kind in equations.kinds]).swapaxes(0, 1)
    light = cavity.kappa, cavity.detuning, cavity.probe_detuning, cavity.drive, cavity.probe_phase
    return matrices, np.array([coupling, equations.atoms.sum() / own.atoms.sum(), *light])


@kernel
def disturb(answers: Answers, kind: int, factors: Reals, shift: Reals, density: Reals, work: Reals) -> None:
    """Apply one time step's technical noise to `density`, the ρ of one `kind` of atom, in place.

    ρ is multiplied by exp(Σ factors[k] × Mₖ), summed as a series. Mₖ, from `answers`, are the Taylor
    coefficients of the atoms' equations in the noisy parameters. `shift` is the frequency shift in s⁻¹ of
    each class (group) of atoms. `work` is scratch space of the shape (2 or more, entries of ρ, classes).
    """
    bound, places = 0.0, answers.atoms.places
    for k in range(len(factors)):
        bound += abs(factors[k]) * answers.rates[k]
    term, order = bound, 1
    while term > _NEGLIGIBLE:
        source, target = density if order == 1 else work[order % 2], work[1 - order % 2]
        for i in range(len(target)):
            for c in range(len(shift)):
                target[i, c] = 0.0
        for k in range(len(places)):
            is_doppler, new, old = places[k, 0] >= len(factors), target[places[k, 1]], source[places[k, 2]]
            value = answers.atoms.values[kind, k] * factors[places[k, 0] - len(factors) * is_doppler] / order
            for c in range(len(shift)):
                new[c] += value * old[c] * (shift[c] if is_doppler else 1.0)
        for i in range(len(target)):
            for c in range(len(shift)):
                density[i, c] += target[i, c]
        order += 1
        term *= bound / order
