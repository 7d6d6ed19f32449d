"""Cut an interval into pieces, on each of which some functions are close to cubics."""

from collections.abc import Callable

import numpy as np

from badcav_cli.arrays import Reals

NODES = np.array([0, 0.25, 0.75, 1])  # Chebyshev's, for a cubic on one piece
TO_CUBIC = np.linalg.inv(np.vander(NODES, increasing=True))
_TESTS = np.array([0.09, 0.42, 0.59, 0.93])  # uneven, so that no period hides between them
_FAINTEST = 1e-3  # of a function's largest value; below, its error need not shrink with it
_SHORTEST = 1e-9  # of the interval: a root or a kink is followed no further


def cubic_pieces(
    functions: Callable[[Reals], Reals], edges: Reals, samples: Reals, tolerance: float, most: int
) -> Reals:
    """The edges, with those given. It stops once there are more than `most` pieces.

    `functions` gives the shape (places, functions). Their relative errors are also tested at the `samples`.
    """
    at_samples = functions(samples)
    floor = _FAINTEST * np.abs(at_samples).max(axis=0)
    while len(edges) <= most + 1:
        lengths = np.diff(edges)
        nodes = functions((edges[:-1, None] + lengths[:, None] * NODES).ravel()).reshape(len(lengths), 4, -1)
        tests = (edges[:-1, None] + lengths[:, None] * _TESTS).ravel()
        places, values = np.append(tests, samples), np.vstack([functions(tests), at_samples])
        piece = np.clip(np.searchsorted(edges, places) - 1, 0, len(lengths) - 1)
        powers = np.vander((places - edges[piece]) / lengths[piece], 4, increasing=True)
        errors = np.abs(np.einsum("pk,pkf->pf", powers, (TO_CUBIC @ nodes)[piece]) - values)
        rough = np.unique(
            piece[np.any(errors > tolerance * (np.abs(nodes).max(axis=1)[piece] + floor), axis=1)]
        )
        if not len(rough := rough[lengths[rough] > _SHORTEST * np.ptp(edges)]):
            break
        edges = np.insert(edges, rough + 1, edges[rough] + lengths[rough] / 2)
    return edges
