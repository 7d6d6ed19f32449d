"""The linewidth of N two-level atoms by their full master equation, with the cavity eliminated.

`python -m references.master_equation` holds tests/data/master_equation.json against it, and `--write`
rewrites that file. Rates are in Γc, and widths in Γc/N.

A state that does not change when atoms are swapped is a sum of |j, m⟩⟨j, m′|, and m − m′ is conserved. The
line's full width is twice the slowest damping with m − m′ = 1. QuTiP's `piqs` builds all m − m′ at once,
which is too much for 1,000 atoms, so the one block is written out here and checked against QuTiP for a few
atoms.
"""

import json
import sys
from pathlib import Path

import numpy as np
import scipy
from qutip import piqs

DATA = Path(__file__).parent.parent / "tests" / "data" / "master_equation.json"
_FEW_ATOMS = 12


def linewidth(n: int, w: float, gamma: float, gamma_r: float, detuning: float) -> float:
    """`detuning` is the cavity's, over κ/2."""
    j, m = np.array([(j, m) for j in np.arange(n / 2, 0, -1) for m in np.arange(1 - j, j + 1)]).T
    index = np.full((n + 5, n + 5), -1)
    index[(j + 1).astype(int), (m + n / 2 + 1).astype(int)] = np.arange(len(j))
    collective, rows, columns, values = 1 / n / (1 + detuning**2), [], [], []

    def add(rate: np.ndarray, step_j: int, step_m: int) -> None:
        target = index[(j + step_j + 1).astype(int), (m + step_m + n / 2 + 1).astype(int)]
        rows.append(target[target >= 0])
        columns.append(np.flatnonzero(target >= 0))
        values.append(rate[target >= 0])

    both = np.array([m, m - 1])
    lowered = (j + both) * (j - both + 1)  # ⟨J₊J₋⟩ on either side
    lost = gamma * (n / 2 + both) + w * (n / 2 - both) + gamma_r * n / 2 + collective * lowered
    add(-lost.sum(axis=0) / 2 + 0.5j * collective * detuning * (lowered[0] - lowered[1]), 0, 0)
    add(collective * np.sqrt(lowered.prod(axis=0)), 0, -1)
    for q, rate in ((-1, gamma), (1, w), (0, 2 * gamma_r)):
        s = q * both if q else both  # decay is pumping with m turned over
        same = np.sqrt(((j - s) * (j + s + 1)).prod(axis=0)) if q else both.prod(axis=0)
        down = (j - s) * (j - s - 1 if q else j + s)
        up = (j + s + 1) * (j + s + 2 if q else j - s + 1)
        add(rate * (n / 2 + 1) / (2 * j * (j + 1)) * same, 0, q)
        add(rate * (n / 2 + j + 1) / (2 * j * (2 * j + 1)) * np.sqrt(down.prod(axis=0)), -1, q)
        add(rate * (n / 2 - j) / (2 * (j + 1) * (2 * j + 1)) * np.sqrt(up.prod(axis=0)), 1, q)
    block = scipy.sparse.csc_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))))
    centre = 0.5j * detuning * (w + gamma + 2 * gamma_r)  # where mean-field theory puts the line
    rates = scipy.sparse.linalg.eigs(block, 3, sigma=centre, v0=np.ones(len(j)), return_eigenvectors=False)
    return float(-2 * n * rates.real.max())


def qutip_linewidth(n: int, w: float, gamma: float, gamma_r: float, detuning: float) -> float:
    collective, (lower, z) = 1 / n / (1 + detuning**2), (piqs.jspin(n, part) for part in "-z")
    hamiltonian = -collective * detuning / 2 * lower.dag() * lower
    atoms = piqs.Dicke(
        n, hamiltonian, emission=gamma, dephasing=2 * gamma_r, pumping=w, collective_emission=collective
    )
    m = z.diag().real
    kept = ((m[:, None] - m == 1) & (piqs.block_matrix(n).toarray() > 0)).ravel(order="F")
    return float(-2 * n * np.linalg.eigvals(atoms.liouvillian().full()[np.ix_(kept, kept)]).real.max())


def main(write: bool) -> int:
    rows, differing = json.loads(DATA.read_text()), 0
    for row in rows:
        rates = [row[name] for name in ("w", "gamma", "gamma_r", "detuning")]
        # Piqs has floats of 32 bits.
        assert np.isclose(linewidth(_FEW_ATOMS, *rates), qutip_linewidth(_FEW_ATOMS, *rates), rtol=1e-5)
        found = {n: round(linewidth(int(n), *rates), 3) for n in row["widths"]}
        print(rates, found, "agrees" if found == row["widths"] else f"DIFFERS from {row['widths']}")
        differing, row["widths"] = differing + (found != row["widths"]), found
    if write:
        DATA.write_text("[\n" + ",\n".join(f" {json.dumps(row)}" for row in rows) + "\n]\n")
    return int(differing > 0 and not write)


if __name__ == "__main__":
    sys.exit(main("--write" in sys.argv))
