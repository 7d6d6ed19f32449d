"""`Evolution` holds a run in time, which this module also writes to HDF5 and reads back."""

import cmath
import io
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from badcav_cli.arrays import Complexes, HandsOutCopies, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.config.sequence_timeline import detected_power
from badcav_cli.dynamics.measures.behaviour import Behaviour
from badcav_cli.dynamics.measures.oscillations import Light, optical_spectrum
from badcav_cli.dynamics.measures.pulse import Pulse, whole_light
from badcav_cli.dynamics.measures.step_results import StepResult
from badcav_cli.dynamics.shots.statistics import Shots
from badcav_cli.dynamics.start.state import PulseStart, Snapshot
from badcav_cli.dynamics.steppers.trace import Trace
from badcav_cli.errors import InputError
from badcav_cli.html_table import html_table
from badcav_cli.physics.liouvillian import pattern
from badcav_cli.results.hdf5_container import (
    EVOLUTION,
    add_array,
    add_dimension,
    dataset_of,
    new_image,
    open_ours,
    read_config,
    read_warnings,
)
from badcav_cli.results.trace_groups import (
    read_pulse_start,
    read_shots,
    read_snapshot,
    read_steps,
    write_pulse_start,
    write_shots,
    write_snapshot,
    write_steps,
)
from badcav_cli.version import __version__

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False, repr=False)
class Evolution(HandsOutCopies):
    """An evolution holds one run in time (a trace): the field and populations, and the optical spectrum.

    Its `verdict` says what the light does: dark, steady, periodic, chaotic and so on.
    """

    title: str
    config: str
    verdict: Behaviour
    classes: int
    time: Reals  # s, one entry per step
    field: Complexes  # E, in the frame of the unshifted line plus `frame`
    ln_photons: Reals  # ln |E|², which keeps its digits where `field` has underflowed to 0
    frame: float  # s⁻¹
    offset: Reals  # Hz from the unshifted line
    spectrum: Reals  # photons per Hz
    populations: dict[str, Reals]  # of each sublevel, in time; empty in a file of format 1
    end: Snapshot | None  # the last state, from which another run can carry on; None in a file of format 1
    file: str | None = None  # the path at which it is saved
    pulse: Pulse | None = None  # if the pulse has ended, `spectrum` is the pulse's, in emitted photons per Hz
    shots: Shots | None = None
    pulse_start: PulseStart | None = None  # if its light is measured as a pulse
    steps: tuple[StepResult, ...] = ()  # of a sequence, whose trace has no spectrum
    version: str = __version__  # of the badcav that computed it
    warnings: tuple[str, ...] = ()
    class_error: float | None = None  # None if the run was interrupted, or is older than format 5

    @classmethod
    def of(
        cls,
        title: str,
        config: str,
        trace: Trace,
        verdict: Behaviour,
        levels: tuple[str, ...],
        steps: Sequence[StepResult] = (),
    ) -> "Evolution":
        offset, spectrum = (np.zeros(0), np.zeros(0)) if steps else optical_spectrum(trace)
        return cls(
            title,
            config,
            verdict,
            trace.end.grid.size,
            trace.time + trace.started,
            trace.field,
            trace.ln_photons,
            trace.frame,
            offset,
            spectrum,
            dict(zip(levels, trace.populations.T, strict=True)),
            trace.end,
            steps=tuple(steps),
        )

    def __getattr__(self, name: str) -> Any:
        """Look up a field of `verdict`, so that `evolution.behaviour` is `evolution.verdict.behaviour`."""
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

    def as_json(self) -> dict[str, Any]:
        """Return the summary that `--json` prints: what the light does, and any pulse, shots or steps."""
        steps = [
            {key: value for key, value in vars(step).items() if self.shots or not key.endswith("_std")}
            for step in self.steps
        ]
        return asdict(self.verdict) | {
            "classes": self.classes,
            "class_error": self.class_error,
            "pulse": self.pulse and asdict(self.pulse),
            "shots": self.shots and self.shots.numbers,
            "steps": steps,
        }

    def to_xarray(self) -> "xarray.Dataset":
        """Return the Dataset that `xarray.open_dataset` would give for this run's file.

        It lacks only the attributes that record the options with which the run was started.
        """
        return dataset_of(evolution_image(self, {}))

    @property
    def duration(self) -> float:
        return float(self.time[-1] - self.time[0])

    @property
    def photons(self) -> Reals:
        return np.abs(self.field) ** 2

    @property
    def whole_light(self) -> Light:
        """Return the cavity field against time, from the start of a pulse that this run may have continued.

        If the run carried on from earlier runs of the same pulse, their field comes before its own.
        """
        return whole_light(Light(self.time, self.field, self.frame), self.pulse_start)

    @property
    def power(self) -> Reals:
        if not self.steps:
            return self.photons * self.power_per_photon
        return self.photons * detected_power(restore_config(self.config), None, self.time - self.time[0])

    @property
    def power_per_photon(self) -> float:
        """Return the power at the detector for one photon in the cavity, in W; NaN without a `frequency`."""
        return restore_config(self.config).laser().cavity.power_per_photon


def evolution_image(evolution: Evolution, settings: dict[str, float | str]) -> memoryview:
    """Return the bytes of the HDF5 file for a run in time.

    `settings` are the run's options that are not in the config. They become attributes of the file.
    """
    image = io.BytesIO()
    with new_image(image, EVOLUTION, evolution.title, evolution.config, evolution.warnings) as file:
        verdict = asdict(evolution.verdict) | {"below_spontaneous": int(evolution.verdict.below_spontaneous)}
        verdict["class_error"] = evolution.class_error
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
        if evolution.steps:
            write_steps(file.create_group("steps", track_order=True), evolution.steps)
        if evolution.end:
            write_snapshot(file.create_group("end", track_order=True), evolution.end)
        if evolution.pulse_start:
            write_pulse_start(file.create_group("pulse_start", track_order=True), evolution.pulse_start)
    return image.getbuffer()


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
        config = read_config(file)[0]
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
            _read_end(file, config) if "end" in file else None,
            str(path),
            Pulse(**{name: float(value) for name, value in file["pulse"].attrs.items()})
            if "pulse" in file
            else None,
            read_shots(file["shots"]) if "shots" in file else None,
            read_pulse_start(file["pulse_start"]) if "pulse_start" in file else None,
            read_steps(file["steps"]) if "steps" in file else (),
            str(attrs.get("badcav_version", "")),
            read_warnings(file),
            float(attrs["class_error"]) if "class_error" in attrs else None,
        )


def _read_end(file: h5py.File, config: str) -> Snapshot:
    time, frame = file["time"], float(file.attrs["frame"])
    end = read_snapshot(file["end"], time[-1], complex(file["field_real"][-1], file["field_imag"][-1]))
    if "probe_angle" in file["end"].attrs:
        return end
    # Before format 4, the last state was kept in the trace's own frame.
    laser = restore_config(config).laser()
    slip = (laser.cavity.probe_detuning - frame) * (time[-1] - time[0])
    optical = pattern(restore_config(config).atom_at().scheme).optical
    return end.with_light_times(cmath.exp(1j * slip), optical)._replace(probe_angle=frame * end.time + slip)


def is_start_of(path: Path, config: Config, duration: float, settings: dict[str, float | str]) -> bool:
    """Tell whether the file holds a run in time with this config and options, of at most `duration` seconds.

    Such a run is the beginning of the one asked for. `settings` are the options that are not in the config.
    """
    try:
        with open_ours(path, EVOLUTION) as file:
            same = restore_config(read_config(file)[0]).identity == config.identity
            same &= all(file.attrs.get(name, "") == value for name, value in settings.items())
            return bool(same and file["time"][-1] - file["time"][0] <= duration * (1 + 1e-6))
    except InputError:
        return False
