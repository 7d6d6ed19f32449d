"""A time evolution and its HDF5 form."""

import io
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from badcav_cli.analysis.dynamics.behaviour import Behaviour
from badcav_cli.analysis.dynamics.measures import optical_spectrum
from badcav_cli.analysis.dynamics.pulse import Pulse
from badcav_cli.analysis.equations.classes import ClassAxis, ClassGrid
from badcav_cli.analysis.equations.start import Snapshot
from badcav_cli.analysis.shots.statistics import Shots
from badcav_cli.analysis.steppers.run import Trace
from badcav_cli.arrays import Complexes, HandsOutCopies, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.errors import InputError
from badcav_cli.results.container import EVOLUTION, add_array, add_dimension, new_image, open_ours
from badcav_cli.results.datasets import dataset_of
from badcav_cli.results.shots import read_shots, write_shots
from badcav_cli.tables import html_table

if TYPE_CHECKING:
    import xarray

_CLASS_AXES = {
    "age": ("1", "number of a beam's speed, plus the part of the flight that is over"),
    "drift": ("s-1", "k times the speed along the cavity"),
    "phase": ("1", "phase of the standing wave"),
    "shift": ("s-1", "shift of a bin of atoms"),
    "site": ("1", "intensity of the mode at a site"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Evolution(HandsOutCopies):
    """A trace, with the verdict on it."""

    title: str
    config: str
    verdict: Behaviour
    classes: int
    time: Reals  # s, one entry per step
    field: Complexes  # E, in the frame of the unshifted line plus `frame`
    ln_photons: Reals  # it keeps its digits where `field` has underflowed to 0
    frame: float  # s⁻¹
    offset: Reals  # Hz from the unshifted line
    spectrum: Reals  # photons per Hz
    populations: dict[str, Reals]  # of each sublevel, in time; empty in a file of format 1
    end: Snapshot | None  # from which another run can carry on; None in a file of format 1
    file: str | None = None  # in which it is saved
    pulse: Pulse | None = None  # if it is over, the spectrum is its own, in emitted photons per Hz
    shots: Shots | None = None

    @classmethod
    def of(
        cls, title: str, config: str, trace: Trace, verdict: Behaviour, levels: tuple[str, ...]
    ) -> "Evolution":
        return cls(
            title,
            config,
            verdict,
            trace.end.grid.size,
            trace.time + trace.started,
            trace.field,
            trace.ln_photons,
            trace.frame,
            *optical_spectrum(trace),
            dict(zip(levels, trace.populations.T, strict=True)),
            trace.end,
        )

    def __getattr__(self, name: str) -> Any:
        """The verdict's keys are the trace's own, as they are in JSON."""
        if name not in Behaviour.__dataclass_fields__:
            raise AttributeError(f"a trace has no attribute {name!r}")
        return getattr(self.verdict, name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *Behaviour.__dataclass_fields__]

    def __repr__(self) -> str:
        return f"<Evolution over {self.duration:.4g} s: {self.verdict.behaviour}>"

    def _repr_html_(self) -> str:
        units = {
            "pulsation_hz": "Hz",
            "lyapunov": "s⁻¹",
            "period": "s",
            "suggested_duration": "s",
            "duration": "s",
        }
        entries = asdict(self.verdict) | {
            **{f"pulse.{name}": value for name, value in (asdict(self.pulse) if self.pulse else {}).items()},
            **{
                f"shots.{name}": value or None
                for name, value in (self.shots.numbers if self.shots else {}).items()
            },
            "duration": self.duration,
            "classes": self.classes,
            "file": self.file,
        }
        rows = ((name, value, units.get(name)) for name, value in entries.items() if value is not None)
        return html_table(self.title, (), rows)

    def to_xarray(self) -> "xarray.Dataset":
        """What `xarray.open_dataset` gives for this trace's file, but for the options of its run."""
        return dataset_of(evolution_image(self, {}))

    @property
    def duration(self) -> float:
        return float(self.time[-1] - self.time[0])

    @property
    def photons(self) -> Reals:
        return np.abs(self.field) ** 2

    @property
    def power(self) -> Reals:
        return self.photons * self.power_per_photon

    @property
    def power_per_photon(self) -> float:
        """In W, at the detector; NaN without a transition frequency."""
        return restore_config(self.config).laser().cavity.power_per_photon


def evolution_image(evolution: Evolution, settings: dict[str, float | str]) -> memoryview:
    """The bytes of the file. `settings` are those of the run that are not in the config."""
    image = io.BytesIO()
    with new_image(image, EVOLUTION, evolution.title, evolution.config) as file:
        verdict = asdict(evolution.verdict) | {"below_spontaneous": int(evolution.verdict.below_spontaneous)}
        file.attrs.update({name: value for name, value in verdict.items() if value is not None})
        file.attrs.update(settings, classes=evolution.classes, frame=evolution.frame)
        time = add_dimension(file, "time", evolution.time, "s", "time")
        add_array(file, "photons", evolution.photons, [time], "1", "photons in the cavity")
        add_array(file, "power", evolution.power, [time], "W", "output power")
        add_array(file, "ln_photons", evolution.ln_photons, [time], "1", "natural logarithm of the photons")
        add_array(file, "field_real", evolution.field.real, [time], "1", "real part of the field")
        add_array(file, "field_imag", evolution.field.imag, [time], "1", "imaginary part of the field")
        if evolution.populations:
            names = np.array(list(evolution.populations), dtype=h5py.string_dtype())
            level = add_dimension(file, "level", names, "1", "level or sublevel")
            shares = np.column_stack(list(evolution.populations.values()))
            add_array(file, "populations", shares, [time, level], "1", "share of the atoms")
        offset = add_dimension(
            file, "offset", evolution.offset, "Hz", "optical frequency minus the unshifted line"
        )
        pulse = evolution.pulse
        over = "emitted in the pulse" if pulse and pulse.emitted else "over the second half"
        add_array(file, "spectrum", evolution.spectrum, [offset], "Hz-1", f"photons per hertz, {over}")
        if pulse:
            file.create_group("pulse").attrs.update(
                {name: value for name, value in asdict(pulse).items() if value is not None}
            )
        if evolution.shots:
            write_shots(file.create_group("shots", track_order=True), evolution.shots)
        if evolution.end:
            _write_end(file.create_group("end", track_order=True), evolution.end)
    return image.getbuffer()


def _write_end(group: h5py.Group, end: Snapshot) -> None:
    width = next((axis.unit for axis in end.grid.axes if axis.name == "shift"), 0.0)
    group.attrs.update(width=width, depth=end.depth, field_real=end.field.real, field_imag=end.field.imag)
    dimensions = [
        add_dimension(group, "entry", np.arange(len(end.density)), "1", "entry of the density matrix")
    ]
    for name, places, shares, _ in end.grid.axes:
        dimensions.append(add_dimension(group, name, places, *_CLASS_AXES.get(name, ("1", "kind of atoms"))))
        add_array(group, _shares_name(name), shares, dimensions[-1:], "1", "share of the atoms")
    density = end.density[:, : end.grid.size].reshape(-1, *end.grid.shape)
    add_array(group, "density", density, dimensions, "1", "density matrix at the end")


def _shares_name(axis: str) -> str:
    return "bin_share" if axis == "shift" else f"{axis}_share"


def _read_end(group: h5py.Group, time: float, field: complex) -> Snapshot:
    density, units = group["density"][()], {"shift": float(group.attrs["width"])}
    names = [dimension[0].name.rpartition("/")[2] for dimension in group["density"].dims][1:]
    grid = ClassGrid(
        tuple(
            ClassAxis(name, group[name][()], group[_shares_name(name)][()], units.get(name, 1.0))
            for name in names
        )
    )
    if "depth" in group.attrs:  # since format 3
        field = complex(group.attrs["field_real"], group.attrs["field_imag"])
    return Snapshot(time, field, density.reshape(len(density), -1), grid, group.attrs.get("depth", 0.0))


def read_evolution(path: Path) -> Evolution:
    with open_ours(path, EVOLUTION) as file:
        attrs = file.attrs
        verdict = Behaviour(
            **{item.name: attrs[item.name] for item in fields(Behaviour) if item.name in attrs}
        )
        verdict = replace(verdict, below_spontaneous=bool(verdict.below_spontaneous))
        time, real, imaginary, offset, spectrum = (
            file[name][()] for name in ("time", "field_real", "field_imag", "offset", "spectrum")
        )
        config = file["config"].asstr()[()]
        with np.errstate(divide="ignore"):
            ln_photons = (
                file["ln_photons"][()] if "ln_photons" in file else 2 * np.log(np.hypot(real, imaginary))
            )
        return Evolution(
            attrs["title"],
            config,
            verdict,
            int(attrs["classes"]),
            time,
            real + 1j * imaginary,
            ln_photons,
            float(attrs["frame"]),
            offset,
            spectrum,
            dict(zip(file["level"].asstr(), file["populations"][()].T, strict=True))
            if "level" in file
            else {},
            _read_end(file["end"], float(time[-1]), complex(real[-1], imaginary[-1]))
            if "end" in file
            else None,
            str(path),
            Pulse(**{name: float(value) for name, value in file["pulse"].attrs.items()})
            if "pulse" in file
            else None,
            read_shots(file["shots"]) if "shots" in file else None,
        )


def is_start_of(path: Path, config: Config, duration: float, settings: dict[str, float | str]) -> bool:
    """Whether the file holds this very evolution, or a shorter part of it."""
    try:
        with open_ours(path, EVOLUTION) as file:
            same = restore_config(file["config"].asstr()[()]).identity == config.identity
            same &= all(file.attrs.get(name, "") == value for name, value in settings.items())
            return bool(same and file["time"][-1] - file["time"][0] <= duration * (1 + 1e-6))
    except InputError:
        return False
