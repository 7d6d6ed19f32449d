"""`Result` holds the arrays of a sweep, and is filled chunk by chunk."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from badcav_cli.arrays import Records
from badcav_cli.config.config import Config
from badcav_cli.config.grid import Axis, grid_point, grid_words, open_grid
from badcav_cli.config.load import restore_config
from badcav_cli.config.messages import caption
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.sections.questions.runs_in_time import ShotsSection
from badcav_cli.errors import OVERWRITE, InputError, Option, Setting, Words
from badcav_cli.html_table import html_table
from badcav_cli.quantities import (
    BANDS,
    BEHAVIOURS,
    DONE_MARK,
    LIGHT,
    OF_PASS,
    PER_BAND,
    PER_POINT,
    PER_STATE,
    PER_STEP,
    QUANTITIES,
    STEADY,
    Doubt,
)
from badcav_cli.results.sweep_contents import Contents
from badcav_cli.solver_records import SolverOptions, Status
from badcav_cli.steady.domains import Domain, meanings

if TYPE_CHECKING:
    import xarray

# A chunk holds one such record for each point, each state, and each step of a sequence.
POINT_ROW = np.dtype([("id", np.int64), *((name, quantity.dtype) for name, quantity in PER_POINT.items())])
STEADY_ROW = np.dtype([(name, POINT_ROW[name]) for name in ("id", *STEADY, *LIGHT)])  # a quarter as long
STATE_ROW = np.dtype([(name, quantity.dtype) for name, quantity in PER_STATE.items()])
STEP_ROW = np.dtype([(name, quantity.dtype) for name, quantity in PER_STEP.items()])
BAND_ROW = np.dtype([(name, quantity.dtype) for name, quantity in PER_BAND.items()])


class Chunk(NamedTuple):
    """A chunk holds the results for a batch of a sweep's grid points, with one record for each in `points`.

    `states` lists the first point's steady states, then the second's, and so on; `n_states` says how many.
    """

    points: Records  # STEADY_ROW, or POINT_ROW in a later pass
    states: Records  # STATE_ROW; or, for the runs of a sequence, a STEP_ROW for each step; or BAND_ROW
    too_few_bins: int = 0  # the most bins that any point wanted and did not get; 0 if all had enough


class Result(Contents):
    """A result holds what a sweep computed over its grid of parameters, as arrays by name.

    `result["photons"]` gives a copy of that array, of shape (*grid, steady states), and `result["w"]` gives
    the values of the swept axis `w`. `keys()` lists the names.
    """

    @classmethod
    def pending(
        cls, config: Config, axes: tuple[Axis, ...] | None = None, solver: SolverOptions | None = None
    ) -> "Result":
        """Return a result with no point computed yet, over `axes` or else the config's own."""
        axes = config.axes if axes is None else axes
        shape, solver = tuple(len(axis.values) for axis in axes), solver or config.solver_options
        options = {
            "",
            "modes" if solver.modes else "",
            "light" if solver.light else "",
            *(
                section.name
                for section in config.sections
                if not isinstance(section, ShotsSection) or section.count
            ),
        }
        sequence = config.section(SequenceSection)
        steps = len(sequence.steps) * sequence.repeat if sequence else 0
        blank = _blank_point(frozenset(options), steps, axes is config.axes and has_bands(axes))
        size = math.prod(shape)
        data = {name: one.repeat(size, 0).reshape(shape + one.shape[1:]) for name, one in blank.items()}
        return cls(
            config.title, config.text, axes, data, overrides=config.overrides, warnings=config.warnings
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def keys(self) -> list[str]:
        return [*(axis.name for axis in self.axes), *self.data]

    def __getitem__(self, name: str) -> NDArray[Any]:
        arrays = dict(
            zip(self.keys(), [*(axis.values for axis in self.axes), *self.data.values()], strict=True)
        )
        if name not in arrays:
            advice = self.how_to_get(name) or ("It has: ", ", ".join(arrays))
            raise KeyError(InputError(f"{name} is not in this result. ", *advice).for_python())
        return arrays[name].copy()

    def how_to_get(self, name: str) -> tuple[Words, ...]:
        """Return advice on how to compute the missing quantity `name`, in pieces for an error message.

        Return () if there is no quantity of that name.
        """
        quantity = QUANTITIES.get(name)
        if quantity is None:
            return ()
        if quantity.needs_shots and DONE_MARK[quantity.option] in self.data:
            return "Run again with ", Option("--shots"), "."
        if quantity.option in ("sequence", "uncertainty"):
            return (
                f"Its config has no [{quantity.option}], or the sweep has several axes."
                if name in PER_BAND
                else f"Its config has no [{quantity.option}].",
            )
        if quantity.option:
            return "Run again with ", Setting(quantity.option, True), "."
        return (
            "An earlier badcav wrote it. Run its config again with ",
            OVERWRITE,
            "; `badcav info FILE.h5 --config` prints that.",
        )

    def best_stable(self, name: str, lowest: bool = False) -> tuple[dict[str, float], float] | None:
        """Find the sweep's stable state with the largest (or `lowest`) value of the quantity `name`.

        Return ({swept parameter: its value there}, the quantity's value), or None if no stable state has one.
        Values flagged as unreliable, because the linear theory of noise fails there, are ignored. So are
        states whose atoms thermal light would change.
        """
        is_warmed = self.data.get("doubt", 0) & int(Doubt.thermal_light_acts) > 0
        counts = (self.data["unstable"] == 0) & ~self.doubted(name) & np.logical_not(is_warmed)
        values = np.where(counts, self.data.get(name, np.nan), np.nan)
        if np.isnan(values).all():
            return None
        flat = int(np.nanargmin(values) if lowest else np.nanargmax(values))
        return grid_point(self.axes, flat // values.shape[-1]), float(values.flat[flat])

    @property
    def averaging_words(self) -> str:
        """Return a label's ending, as " at 100 s": the averaging time of the Allan deviation `allan_total`.

        Return "" if that time varies over the grid.
        """
        config = restore_config(self.config)
        times = np.unique(config.resolve(open_grid(config.axes))["averaging_time"])
        return f" at {times[0]:g} s" if len(times) == 1 else ""

    def doubted(self, name: str) -> NDArray[np.bool_]:
        """Return a mask (*grid, states) of where no theory of the noise holds for the quantity `name`.

        It is all False for a quantity that does not rest on the linear theory of the noise.
        """
        applies = name in PER_STATE and PER_STATE[name].rests_on_linear_noise
        flags = self.data.get("doubt", 0 * self.data["unstable"]) & ~int(Doubt.lock_slips)
        return np.asarray(
            (flags > 0) & applies | (self.data.get("allan_doubt", 0) > 0) & (name == "allan_total")
        )

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {label}" for label, count in self.counts().items())
        return f"<Result {grid_words(self.axes)}: {counts}>"

    def _repr_html_(self) -> str:
        rows = [(label, count, self.meanings()[Domain[label]]) for label, count in self.counts().items()]
        rows += [(name, count, "when switched on") for name, count in self.behaviours().items()]
        heading = "\n".join(filter(None, (caption(self.title, self.overrides), grid_words(self.axes))))
        return html_table(heading, ("", "points", ""), rows)

    def as_json(self) -> dict[str, Any]:
        """Return the summary that `--json` prints, with the number of points in each domain and behaviour.

        "best" holds the stable states with the most power, the least linewidth and the least Allan deviation.
        """
        best = {
            name: self.best_stable(name, lowest=name != "power")
            for name in ("power", "linewidth", "allan_total")
        }
        return {
            "title": self.title,
            "axes": {axis.name: axis.values for axis in self.axes},
            "counts": self.counts(),
            "behaviours": self.behaviours(),
            "failed": self.failed,
            "missing": max(self.missing.values(), default=0),
            "best": {name: found and {"at": found[0], "value": found[1]} for name, found in best.items()},
        }

    def to_xarray(self) -> "xarray.Dataset":
        """Return the Dataset that `xarray.open_dataset` would give for this result's file."""
        from badcav_cli.results.hdf5_container import dataset_of
        from badcav_cli.results.sweep_file import result_image

        return dataset_of(result_image(self))

    @property
    def failed(self) -> int:
        """Count the points at which the solver or a run in time failed, with those that [refine] added."""
        no_run = sum(self.data.get(name, 1) == 0 for name in DONE_MARK.values()) > 0
        off_grid = self.boundaries.failed if self.boundaries else 0
        return int(np.sum((self.data["status"] == Status.FAILED) | no_run)) + off_grid

    @property
    def missing(self) -> dict[str, int]:
        """Count the grid points at which an unfinished sweep still has work to do, by the kind of work.

        The keys are "points" (steady states), "chances" (the probability of a stable state, under
        [uncertainty]) and "runs in time". A kind that is complete is left out.
        """
        chances, *runs = (np.isnan(self.data.get(name, 0.0)) for name in DONE_MARK.values())
        counts = {"points": np.sum(self.data["status"] == Status.PENDING), "chances": np.sum(chances)}
        counts["runs in time"] = np.sum(sum(runs) > 0)
        return {what: int(count) for what, count in counts.items() if count}

    @property
    def edited(self) -> bool:
        """Tell whether the arrays have changed since badcav saved them, by the checksum in their file."""
        return "checksum" in self.attributes and self.attributes["checksum"] != self.checksum()

    @property
    def probed(self) -> NDArray[np.bool_]:
        """Tell for each point of the grid whether a probe drives the cavity."""
        transmission = self.data.get("transmission", np.nan * self.data["photons"])
        return np.asarray((transmission > 0) | (self.data.get("doubt", 0) & Doubt.lock_slips > 0))[..., 0]

    def meanings(self) -> dict[Domain, str]:
        if "transmission" not in self.data or not self.probed.any():
            return meanings(None)
        return meanings(np.sum(self.data["unstable"] == 0, axis=-1)[self.data["domain"] == Domain.V])

    def counts(self) -> dict[str, int]:
        """Return the number of grid points in each stability domain that occurs, by name, such as "II"."""
        counts = {
            domain.name: int(np.sum(self.data["domain"] == domain))
            for domain in sorted(Domain, key=lambda d: d < 0)
        }
        return {label: count for label, count in counts.items() if count}

    def store(self, chunk: Chunk) -> None:
        """Copy the domains and steady states of a batch of computed points into the result's arrays.

        Each point's "id" is its index in the flattened grid. The arrays grow if a point has more states than
        fit.
        """
        flat, counts = chunk.points["id"], np.maximum(chunk.points["n_states"], 0)
        for name in self.data.keys() & {*STEADY, *LIGHT}:
            self.data[name].reshape(-1)[flat] = chunk.points[name]
        place = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        had = self.data["photons"].shape[-1]
        most = max(int(counts.max()), had)
        place += most * flat.repeat(counts)
        for name in PER_STATE.keys() & self.data.keys():
            array = self.data[name]
            if most > had:
                self.data[name] = np.full((*array.shape[:-1], most), PER_STATE[name].fill, array.dtype)
                self.data[name][..., :had] = array
            self.data[name].put(place, chunk.states[name])
        self.too_few_bins = max(self.too_few_bins, chunk.too_few_bins)

    def store_pass(self, chunk: Chunk, section: str) -> None:
        flat = chunk.points["id"]
        for name in self.data.keys() & OF_PASS[section]:
            self.data[name].reshape(-1)[flat] = chunk.points[name]
        for name in self.data.keys() & PER_BAND.keys() if section == "uncertainty" else ():
            self.data[name].reshape(-1)[flat] = chunk.states[name]
        for name in self.data.keys() & PER_STEP.keys() if section == "sequence" else ():
            self.data[name].reshape(-1, self.data[name].shape[-1])[flat] = chunk.states[name].reshape(
                len(flat), -1
            )

    @property
    def step_names(self) -> list[str]:
        """Return the name of each step of the config's [sequence], with its repeats; [] without one."""
        sequence = (
            restore_config(self.config).section(SequenceSection) if "sequence_run" in self.data else None
        )
        return sequence.labels * sequence.repeat if sequence else []

    def behaviours(self) -> dict[str, int]:
        """Count the grid points by what their light does in time, such as "steady"; {} without [dynamics]."""
        codes = self.data.get("behaviour", np.zeros(0))
        named_first = sorted(BEHAVIOURS, key=lambda name: BEHAVIOURS[name] < 0)
        counts = {name: int(np.sum(codes == BEHAVIOURS[name])) for name in named_first}
        return {name: count for name, count in counts.items() if count}

    def misses_stable_state(self) -> NDArray[np.bool_]:
        """Mark the grid points with a stable state, at which a run in time does not end in steady lasing.

        Points whose run is undecided or not computed are not marked. The sweep must have [dynamics].
        """
        behaviour = self.data["behaviour"]
        return np.asarray(
            np.any(self.data["unstable"] == 0, axis=-1)
            & (behaviour >= 0)
            & (behaviour != BEHAVIOURS["steady"])
        )

    def slice(self, indices: dict[str, int]) -> "Result":
        """Return a copy of the result with some axes fixed and removed, as given by {axis name: index}.

        The copy lacks the domain boundaries that [refine] found. With no `indices`, return this result.
        """
        if not indices:
            return self
        index = tuple(indices.get(axis.name, slice(None)) for axis in self.axes)
        axes = tuple(axis for axis in self.axes if axis.name not in indices)
        return replace(
            self, axes=axes, data={name: array[index] for name, array in self.data.items()}, boundaries=None
        )


@functools.cache
def _blank_point(options: frozenset[str], steps: int, with_bands: bool) -> dict[str, NDArray[Any]]:
    """Return the arrays of one point that is not yet computed, of shape (1,), (1, 1 state) or (1, `steps`).

    `options` names the sections and options that ask for further quantities.
    """
    last = dict.fromkeys(PER_STATE, (1,)) | dict.fromkeys(PER_STEP, (steps,))
    data = {
        name: np.full((1, *last.get(name, ())), quantity.fill, quantity.dtype)
        for name, quantity in QUANTITIES.items()
        if quantity.option in options and ("shots" in options or not quantity.needs_shots)
    }
    for name, ends in BANDS.items():
        for end in () if name in data and with_bands else ends:
            data.pop(end, None)
    return data


def has_bands(axes: tuple[Axis, ...]) -> bool:
    """Tell whether a sweep over these axes computes error bands of its quantities from [uncertainty].

    They need every random sample of the parameters solved, so at most one axis may have several values.
    """
    return sum(len(axis.values) > 1 for axis in axes) <= 1


def read_result(path: Path) -> Result:
    from badcav_cli.results.sweep_file import read_contents  # workers and `point` need no HDF5

    return Result(**vars(read_contents(path)))
