"""Solve every point of a config's grid, and trace the boundaries between its regions of stability.

Finished points are saved to checkpoint files, from which an interrupted sweep resumes.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from badcav_cli.arrays import Flags, Integers, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.grid import grid_points
from badcav_cli.config.value_ranges import check_points
from badcav_cli.errors import InputError
from badcav_cli.executors.base import Executor
from badcav_cli.quantities import DONE_MARK
from badcav_cli.results.sweep_contents import Boundaries
from badcav_cli.results.sweep_result import Chunk, Result
from badcav_cli.solver_records import Status
from badcav_cli.steady.domains import Domain
from badcav_cli.sweep.checkpoints import Journal
from badcav_cli.sweep.chunks import ChunkKind
from badcav_cli.sweep.dispatch import compute_chunks
from badcav_cli.sweep.progress import Meter
from badcav_cli.sweep.refine_boundaries import Lattice, trace_boundaries
from badcav_cli.sweep.shards_and_order import Shard, axis_order, in_order


class Sweep:
    def __init__(self, config: Config, journal: Journal | None = None) -> None:
        """Begin an empty result, and fill in any points that the checkpoints in `journal` hold."""
        self.config, self._journal = config, journal
        self.result = Result.pending(config)
        self._samples: dict[int, tuple[int, int]] = {}  # lattice id → (domain, status)
        for kind, chunk in journal.read() if journal else ():
            self._enter(kind, chunk)
        self.reused = int(np.sum(self.result.data["status"] != Status.PENDING))
        self.reused_samples = len(self._samples)  # off the grid

    def run(self, executor: Executor, shard: Shard = Shard(), progress: Meter | None = None) -> Result:
        """Compute whatever the sweep still lacks on the `executor`'s workers, and return its result.

        The grid's steady states come first, and then the boundaries of stability. Last come any probabilities
        of stability under [uncertainty], and any integrations in time. `shard` limits the work to one job's
        share.
        """
        config = self.config
        if self._journal:
            self._journal.start()

        def own(missing: Flags) -> Integers:
            flat = np.flatnonzero(missing)
            return flat[shard.owns(flat, config.shape, tiled=config.tolerance is not None)]

        missing = own(self.result.data["status"] == Status.PENDING)
        if progress:
            progress.begin("grid", len(missing))

        def compute(kind: ChunkKind, ids: Integers, places: Callable[[Integers], dict[str, Reals]]) -> None:
            for chunk in self._saved(kind, compute_chunks(config, ids, places, executor, kind)):
                if progress:
                    progress.advance(len(chunk.points))

        order = axis_order(config)
        compute(
            ChunkKind.GRID,
            in_order(missing, config.shape, order),
            lambda flat: grid_points(config.axes, flat),
        )
        if config.tolerance is not None:
            if progress:
                progress.begin("boundaries", None)
            self.result.boundaries = self._refine(
                Lattice(config.axes, config.tolerance), shard, order, compute
            )
        for section in config.later_passes:  # last, so that the domains are saved before the slow part starts
            missing = own(np.isnan(self.result.data[DONE_MARK[section]]))
            if progress:
                progress.begin(section, len(missing))
            compute(ChunkKind[section.upper()], missing, lambda flat: grid_points(config.axes, flat))
        return self.result

    def _saved(self, kind: ChunkKind, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        for chunk in chunks:
            if self._journal:
                self._journal.append(kind, chunk)
            self._enter(kind, chunk)
            yield chunk

    def _enter(self, kind: ChunkKind, chunk: Chunk) -> None:
        if kind == ChunkKind.GRID:
            self.result.store(chunk)
        elif kind.section:
            self.result.store_pass(chunk, kind.section)
        else:
            self._samples.update(
                zip(chunk.points["id"].tolist(), chunk.points[["domain", "status"]].tolist(), strict=True)
            )
            self.result.too_few_bins = max(self.result.too_few_bins, chunk.too_few_bins)

    def _refine(
        self, lattice: Lattice, shard: Shard, order: list[int], compute: Callable[..., None]
    ) -> Boundaries:
        config, used = self.config, set[int]()
        domain, status = self.result.data["domain"].reshape(-1), self.result.data["status"].reshape(-1)

        def places(ids: Integers) -> dict[str, Reals]:
            values = dict(
                zip((axis.name for axis in config.axes), lattice.places(lattice.points(ids)).T, strict=True)
            )
            try:
                check_points(config, values)
            except InputError as error:
                raise InputError(f"{config.name}: between the grid's points, {error}") from None
            return values

        def domain_at(points: Integers) -> Integers:
            flat = lattice.grid_index(points)
            codes: Integers = domain[flat]
            off_grid = np.any(points % lattice.cell, axis=1) | (status[flat] == Status.PENDING)
            ids = lattice.ids(points[off_grid]).tolist()
            new = np.array(sorted({key for key in ids if key not in self._samples}), np.int64)
            compute(ChunkKind.REFINEMENT, in_order(new, tuple(lattice.span + 1), order), places)
            codes[off_grid] = [self._samples[key][0] for key in ids]
            used.update(ids)
            return codes

        def allowed(cells: Integers) -> Flags:
            return shard.owns(lattice.grid_index(cells), config.shape, tiled=True)

        corners = sliding_window_view(domain.reshape(config.shape)[np.ix_(*lattice.order)], (2, 2))
        plain = np.all((corners == corners[..., :1, :1]) & (corners != Domain.unknown), axis=(2, 3))
        points, between = trace_boundaries(lattice, domain_at, allowed, plain)
        ids = np.array(sorted(used), np.int64)
        verdicts = np.array([self._samples[key] for key in ids.tolist()], np.int8).reshape(-1, 2)
        failed = int(np.sum(verdicts[:, 1] == Status.FAILED))
        return Boundaries(points, between, lattice.places(lattice.points(ids)), verdicts[:, 0].copy(), failed)
