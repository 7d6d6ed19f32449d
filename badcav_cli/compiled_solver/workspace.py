"""Allocate the work arrays of the compiled solver.

They are kept between calls, so that later points of a sweep reuse the cached poles of the atoms' gain.
"""

import threading
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes
from badcav_cli.compiled_solver.batch import Batch
from badcav_cli.compiled_solver.fluorescence import Fluorescence, new_fluorescence
from badcav_cli.compiled_solver.gain import PoleCache, SteadyAtoms, new_pole_cache, new_steady_atoms
from badcav_cli.compiled_solver.kinds_of_atoms import Kinds, new_kinds
from badcav_cli.compiled_solver.root_count import PoleTracker, new_pole_tracker
from badcav_cli.compiled_solver.state_search import Search, new_search
from badcav_cli.numerics.winding_number import PhaseNodes, new_phase_nodes
from badcav_cli.physics.liouvillian import Pattern

_MOST_KEPT = 64  # workspaces in each thread; the one unused for longest goes first
_MOST_BYTES = 60e6  # of their poles and eigenvectors together, which bounds the memory kept


class Workspace(NamedTuple):
    kinds: Kinds
    pole_cache: PoleCache
    steady: SteadyAtoms
    search: Search
    tracker: PoleTracker
    nodes: PhaseNodes
    fluorescence: Fluorescence
    poles: Complexes
    saturating: Complexes
    corner: Complexes


class _Kept(threading.local):
    """`_Kept` stores the compiled solver's work arrays between calls, separately for each thread.

    Threads cannot share them, because compiled code runs without Python's global interpreter lock.
    """

    def __init__(self) -> None:
        self.nodes = new_phase_nodes()
        self.workspaces: OrderedDict[object, tuple[Workspace, object]] = OrderedDict()


_kept = _Kept()


def workspace_for(layout: Pattern, batch: Batch) -> Workspace:
    """Return this thread's work arrays for atoms with this `layout` of equations, at the batch's sites.

    They are allocated on first use. Later calls get them as they were left, with the cached poles of the
    gain.
    """
    kept = _kept.workspaces
    key = id(layout), batch.shares.shape[1], batch.sites.intensity.tobytes(), batch.sites.share.tobytes()
    if key not in kept:
        while len(kept) >= _MOST_KEPT or sum(_bytes(work) for work, _ in kept.values()) > _MOST_BYTES:
            kept.popitem(last=False)
        work = _new_workspace(layout, batch)
        kept[key] = work, layout  # holding the layout keeps its id its own
    kept.move_to_end(key)
    return kept[key][0]


def _bytes(work: Workspace) -> int:
    used = np.count_nonzero(work.pole_cache.keys >= 0)
    return int(3 * used * work.pole_cache.poles[0].nbytes + work.steady.vectors.nbytes)


def _new_workspace(layout: Pattern, batch: Batch) -> Workspace:
    _, kinds, terms = batch.terms.shape
    d, sites = layout.optical, kinds * len(batch.sites.share)
    return Workspace(
        new_kinds(layout, kinds),
        new_pole_cache(sites, d, kinds, terms),
        new_steady_atoms(sites, d),
        new_search(sites * d // 2),
        new_pole_tracker(sites, d),
        _kept.nodes,
        new_fluorescence(layout),
        poles=np.zeros((sites, d), complex),
        saturating=np.zeros((d, d), complex),
        corner=np.zeros((d // 2, d // 2), complex),
    )
