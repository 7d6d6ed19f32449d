"""The master equation written out with Kronecker products, sharing no code with the package."""

import numpy as np


class Ensemble:
    """Classes of atoms at `shifts` with `shares`, and the cavity, at a laser's first point."""

    def __init__(self, laser, shifts, shares):
        atoms = laser.medium.ensemble
        scheme, terms = atoms.atom.scheme, iter(atoms.atom.terms[0])
        self.size = size = len(scheme.names)
        self.shifts, self.shares = shifts, shares
        self.n_atoms, self.kappa, self.detuning = atoms.n_atoms[0], laser.cavity.kappa, laser.cavity.detuning
        self.is_probed = laser.cavity.empty_photons > 0
        self.upper = np.diag(np.array(scheme.upper, float))
        factors = atoms.atom.shift_factors
        self.moving = self.upper if factors is None else np.diag(factors[0])
        self.hamiltonian = np.diag([next(terms) for _ in range(size)]).astype(complex)
        self.lowering = sum(next(terms) / 2 * self.operator(g, e) for g, e in scheme.lines)
        jumps = [
            np.sqrt(next(terms))
            * sum((c * self.operator(to, start) for start, to, c in jump), 0 * self.upper)
            for jump in scheme.jumps
        ]
        for a, b in scheme.drives:
            self.hamiltonian += next(terms) / 2 * (self.operator(a, b) + self.operator(b, a))
        jumps.append(np.sqrt(2 * next(terms)) * self.upper)
        self.jumps, self.loss_rate = list(jumps), next(terms)
        self.fresh = sum((self.operator(k, k) * share for k, share in scheme.fresh), 0 * self.upper)
        jumps += [
            np.sqrt(self.loss_rate * share) * self.operator(to, start)
            for to, share in scheme.fresh
            for start in range(size)
        ]
        one = np.eye(size)
        self.damping = sum(np.kron(c, c) - (np.kron(c.T @ c, one) + np.kron(one, c.T @ c)) / 2 for c in jumps)

    def operator(self, row, column):
        matrix = np.zeros((self.size, self.size))
        matrix[row, column] = 1
        return matrix

    def commutator(self, operator):
        one = np.eye(self.size)
        return -1j * (np.kron(operator, one) - np.kron(one, operator.T))

    def atoms(self, shift, field):
        """Per class: the Liouvillian with its zero eigenvalue moved away, and the steady state."""
        trace = np.eye(self.size).ravel()
        for own in self.shifts:
            hamiltonian = (
                self.hamiltonian
                + own * self.moving
                - shift * self.upper
                + field * (self.lowering + self.lowering.T)
            )
            liouvillian = self.commutator(hamiltonian) + self.damping
            sink = np.abs(self.damping).max() * trace / self.size
            moved = liouvillian - np.outer(sink, trace)
            yield moved, np.linalg.solve(moved, -sink)

    def gain(self, shift, photons):
        """(dE/dt)/E."""
        field = np.sqrt(photons)
        emitted = [-1j * self.lowering.T.ravel() @ rho for _, rho in self.atoms(shift, field)]
        return self.n_atoms * (self.shares @ emitted) / field - self.kappa / 2 - 1j * (self.detuning - shift)

    def eigenvalues(self, shift=0.0, photons=0.0):
        """Of the whole linearised system, without the phase mode."""
        block = self.size**2
        matrix = np.zeros((2 + block * len(self.shifts),) * 2, complex)
        matrix[0, 0] = -self.kappa / 2 - 1j * (self.detuning - shift)
        matrix[1, 1] = np.conj(matrix[0, 0])
        for k, (liouvillian, rho) in enumerate(self.atoms(shift, np.sqrt(photons))):
            span = slice(2 + k * block, 2 + (k + 1) * block)
            matrix[span, span] = liouvillian
            matrix[span, 0] = self.commutator(self.lowering.T) @ rho
            matrix[span, 1] = self.commutator(self.lowering) @ rho
            matrix[0, span] = -1j * self.n_atoms * self.shares[k] * self.lowering.T.ravel()
            matrix[1, span] = 1j * self.n_atoms * self.shares[k] * self.lowering.ravel()
        values = np.linalg.eigvals(matrix)
        return np.delete(values, np.argmin(np.abs(values))) if photons and not self.is_probed else values

    def linewidth(self, shift, photons):
        """By Einstein's relation: the phase follows one operator X of each atom, which every jump kicks."""
        step, size = 1e-4, self.size
        scale = np.abs(self.damping).max() * 1e-2
        by_field = self.gain(shift, photons * np.exp(2 * step)) - self.gain(
            shift, photons * np.exp(-2 * step)
        )
        by_delta = (
            self.gain(shift - step * scale, photons) - self.gain(shift + step * scale, photons)
        ) / scale
        u = np.linalg.inv([[by_field.real, by_delta.real], [by_field.imag, by_delta.imag]])[1] * 2 * step
        push = -1j * complex(u[0], -u[1]) * self.lowering
        push, trace, total = (push + push.conj().T) / 2, np.eye(size).ravel(), 0.0
        sink = np.abs(self.damping).max() * trace / size
        for share, (moved, rho) in zip(self.shares, self.atoms(shift, np.sqrt(photons)), strict=True):
            if self.loss_rate:  # atoms come and go at random, so the refilling is no part of one atom's fate
                moved = moved + np.outer(sink - self.loss_rate * self.fresh.ravel(), trace)
            x, rho = np.linalg.solve(moved.T, push.T.ravel()).reshape(size, size).T, rho.reshape(size, size)
            kicks = sum((c @ x - x @ c).conj().T @ (c @ x - x @ c) for c in self.jumps)
            total += share * np.trace(kicks @ rho + self.loss_rate * x @ x @ (rho + self.fresh)).real
        return (self.kappa / 4 * u @ u + self.n_atoms * total) / photons
