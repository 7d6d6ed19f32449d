"""Gauss rules for any distribution that is given as very many point masses."""

import numpy as np

from badcav_cli.arrays import Integers, Reals

_PANEL_ORDER, _MANY = 12, 50_000  # more masses than this are first gathered in panels


def gauss_rule_for(places: Reals, masses: Reals, order: int) -> tuple[Reals, Reals]:
    """(nodes, weights), ascending."""
    low, span = places.min(), np.ptp(places)
    places = (places - low) / span
    if len(places) > _MANY:
        # Narrow at the ends, as the nodes are.
        panel = (np.arcsin(np.sqrt(places)) / np.pi * order).astype(int)
        places, masses = gauss_rules(places, masses, np.minimum(panel, (order - 1) // 2), _PANEL_ORDER)
    nodes, weights = gauss_rules(places, masses, np.zeros(len(places), int), order)
    return low + span * nodes, weights


def gauss_rules(u: Reals, mass: Reals, panel: Integers, order: int) -> tuple[Reals, Reals]:
    """One Gauss rule per panel for the point masses, by Lanczos' recurrence."""
    _, panel = np.unique(panel, return_inverse=True)
    total = np.bincount(panel, mass)
    jacobi = np.zeros((len(total), order + 1, order + 1))
    before, now = np.zeros_like(u), np.sqrt(mass / total[panel])
    for k in range(order):
        jacobi[:, k, k] = np.bincount(panel, u * now**2)
        after = (u - jacobi[panel, k, k]) * now - jacobi[panel, k, k - 1] * before
        jacobi[:, k + 1, k] = np.sqrt(np.bincount(panel, after**2))
        before, now = now, after / np.maximum(jacobi[panel, k + 1, k], 1e-300)
    nodes, vectors = np.linalg.eigh(jacobi[:, :order, :order])
    ascending = np.argsort(nodes, axis=None)
    return nodes.ravel()[ascending], (total[:, None] * vectors[:, 0] ** 2).ravel()[ascending]
