"""Every quantity of a result, declared once.

The solver's records, the file, the CSV table, the JSON, the text of `point` and the figures all follow
from these declarations. A new quantity of a state needs a field of `State`, and the code that computes it.
"""

import math
from dataclasses import dataclass, field, fields, replace
from enum import IntFlag
from typing import Any


@dataclass(frozen=True)
class Quantity:
    units: str  # as the file spells them: "1", "s-1", "W" and so on
    long_name: str  # for the file, and for the text of `point`
    label: str = ""  # for figures, in mathtext; "{cycles}" marks where /2π goes when it is shown in Hz
    dtype: str = "float64"
    fill: float = math.nan  # where there is no value
    signed: bool = False  # a map centres its colours on 0
    only_if: str = ""  # "stable" or "unstable": other states have no value
    option: str = ""  # the key of [solver], or the section, without which a sweep leaves it out
    spans_decades: bool = False  # figures use a logarithmic scale, and hertz if it is a rate
    rests_on_linear_noise: bool = False  # it has no value, or a doubtful one, where `doubt` is set
    flag_of: str = ""  # the quantity that this one warns about; where that is NaN, a 0 here is only padding
    since: int = 1  # the first format version that has it
    needs_shots: bool = False  # it has a value only if the run is repeated in shots


def _declared(*arguments: Any, **options: Any) -> Any:
    quantity = Quantity(*arguments, **options)
    return field(default=quantity.fill, metadata={"quantity": quantity})


class Doubt(IntFlag):
    """These flags say why a steady state's linewidth (or, under a probe, its transmission) is not given.

    Files of format 5 or earlier hold the unreliable value together with the flag.
    """

    intensity_fluctuates = 1
    not_lorentzian = 2
    thermal_light_acts = 4
    lock_slips = 8  # under a probe; the state then has no transmission or phase


class AllanDoubt(IntFlag):
    """These flags say why a steady state has no total Allan deviation (with technical noise), `allan_total`.

    Reasons that also rule out its linewidth are in `Doubt` instead.
    """

    too_fast = 1  # the laser is too slow to follow the noise that matters
    too_strong = 2  # the noise changes the power too much for a linear theory
    unmeasured = 4  # the noise that matters lies beyond the rows of its table


@dataclass(frozen=True)
class Sensitivity:
    """The derivatives of a state with respect to one parameter, per unit of that parameter."""

    frequency: float  # of ω, s⁻¹
    power: float  # W
    photons: float
    frequency_error: float  # s⁻¹: a `frequency` that is given as 0 is zero within this


@dataclass(frozen=True)
class DetectedLight:
    """This holds the photon number, power, frequency shift, linewidth and g⁽²⁾ of all the cavity's light.

    Spontaneous and thermal light are included, as a detector would see them. A value that is unknown is None.
    """

    photons: float | None
    power: float | None  # W
    shift: float | None  # s⁻¹, of the strongest line from the unshifted one
    linewidth: float | None  # s⁻¹, of that line
    g2: float | None


@dataclass(frozen=True)
class Uncertain:
    """This holds one quantity's standard deviation and central 68% interval, due to uncertain parameters.

    They are taken over the random parameter sets drawn from [uncertainty] at which the quantity has a value.
    """

    error: float  # its standard deviation
    interval: tuple[float, float]  # its central 68%


@dataclass(frozen=True)
class Errors:
    """This holds the error bars of one point's results, due to the parameter errors in [uncertainty].

    They come from solving random samples of the parameters. A quantity that too many samples lack is None.
    """

    stable_chance: float  # the share of the samples that have a stable state
    samples: int  # those within the parameters' ranges that have a verdict
    # These are of each sample's brightest stable state.
    photons: Uncertain | None = None
    power: Uncertain | None = None
    shift: Uncertain | None = None
    delta: Uncertain | None = None
    pulling: Uncertain | None = None
    linewidth: Uncertain | None = None
    linear_linewidth: Uncertain | None = None
    allan: Uncertain | None = None
    allan_total: Uncertain | None = None
    transmission: Uncertain | None = None
    phase: Uncertain | None = None
    # These need `light = true`, and count dark samples too.
    light_photons: Uncertain | None = None
    light_power: Uncertain | None = None
    light_shift: Uncertain | None = None
    light_linewidth: Uncertain | None = None
    light_g2: Uncertain | None = None


@dataclass(frozen=True)
class State:
    """This holds one steady state with a non-zero cavity field: its photons, frequency, stability and so on.

    The attributes are declared in the order of the CSV export's columns.
    """

    delta: float = _declared(
        "s-1",
        "cavity frequency minus laser frequency",
        r"cavity minus laser $\delta${cycles}",
        signed=True,
    )
    shift: float = _declared(
        "s-1", "laser frequency minus the unshifted line", "frequency shift", signed=True
    )
    photons: float = _declared("1", "photons in the cavity", "photons $|E|^2$")
    power: float = _declared("W", "output power", "output power $P$")
    unstable: int = _declared("1", "unstable roots", "unstable roots", dtype="int32", fill=-1)
    pulling: float = _declared("1", "cavity pulling", r"pulling $\mathrm{d}\omega/\mathrm{d}\omega_c$")
    growth_rate: float = _declared(
        "s-1",
        "growth rate of the rightmost root",
        r"growth rate Re $\lambda${cycles}",
        only_if="unstable",
        option="modes",
    )
    mode_frequency: float = _declared(
        "s-1",
        "angular frequency of the rightmost root",
        r"mode frequency |Im $\lambda$|{cycles}",
        only_if="unstable",
        option="modes",
    )
    linewidth: float = _declared(
        "s-1",
        "full width at half maximum, from quantum and thermal noise",
        "linewidth",
        only_if="stable",
        spans_decades=True,
        rests_on_linear_noise=True,
        since=2,
    )
    allan: float = _declared(
        "1",
        "Allan deviation at 1 s that the linewidth allows",
        "Allan deviation at 1 s",
        only_if="stable",
        spans_decades=True,
        rests_on_linear_noise=True,
        since=2,
    )
    ringing_damping: float = _declared(
        "s-1",
        "damping rate of the ringing",
        r"damping of the ringing $-$Re $\lambda${cycles}",
        only_if="stable",
        option="modes",
        since=2,
    )
    ringing_frequency: float = _declared(
        "s-1",
        "angular frequency of the ringing",
        r"ringing frequency Im $\lambda${cycles}",
        only_if="stable",
        option="modes",
        since=2,
    )

    doubt: int = _declared(
        "1",
        "why there is no linewidth",
        "doubt",
        "int8",
        0,
        only_if="stable",
        flag_of="linewidth",
        since=3,
    )
    transmission: float = _declared(
        "1", "photons over those of the empty cavity on resonance", "transmission", option="probe", since=3
    )
    phase: float = _declared(
        "rad",
        "phase against that of the empty cavity on resonance",
        "phase",
        signed=True,
        option="probe",
        since=3,
    )
    allan_total: float = _declared(
        "1",
        "Allan deviation at the averaging time, with technical noise",
        "total Allan deviation",
        only_if="stable",
        option="fluctuations",
        spans_decades=True,
        rests_on_linear_noise=True,
        since=3,
    )
    allan_doubt: int = _declared(
        "1",
        "why else there is no total Allan deviation",
        "doubt of the total Allan deviation",
        "int8",
        0,
        only_if="stable",
        option="fluctuations",
        flag_of="allan_total",
        since=3,
    )
    linear_linewidth: float = _declared(
        "s-1",
        "linewidth by the linear theory alone, also where that fails",
        "linewidth of the linear theory",
        only_if="stable",
        spans_decades=True,
        since=6,
    )
    # These are not one number each, so only `point` reports them.
    roots: tuple[complex, ...] = ()  # the unstable ones, rightmost first
    populations: dict[str, float] = field(default_factory=dict)  # each sublevel's share of the atoms
    ringing: complex | None = None  # of a stable state: the least damped complex root
    warnings: tuple[str, ...] = ()  # why it lacks a number, such as its linewidth
    sensitivities: dict[str, Sensitivity] = field(default_factory=dict)  # of a stable state
    shifts: dict[str, float] = field(default_factory=dict)  # of a stable state: what its `shift` is made of

    @property
    def is_probed(self) -> bool:
        return self.transmission > 0 or self.slips

    @property
    def slips(self) -> bool:
        """Tell whether noise keeps this state from staying locked to its probe."""
        return bool(self.doubt & Doubt.lock_slips)


PER_STATE: dict[str, Quantity] = {f.name: f.metadata["quantity"] for f in fields(State) if f.metadata}
PER_POINT = {
    "domain": Quantity("1", "domain", dtype="int8", fill=-1),
    "status": Quantity("1", "status of the verdict", dtype="int8", fill=3),  # 3 is Status.PENDING
    "reason": Quantity("1", "why there is no verdict", dtype="int8", fill=-1),
    "zero_field_unstable": Quantity("1", "unstable roots of the zero field", dtype="int32", fill=-1),
    "n_states": Quantity("1", "steady states with a field", dtype="int32", fill=-1),
    # With [dynamics]: what the light does once the laser is switched on.
    "behaviour": Quantity("1", "behaviour of the light", "behaviour", "int8", -2, option="dynamics", since=2),
    "mean_photons": Quantity(
        "1", "mean photons", r"mean photons $\langle|E|^2\rangle$", option="dynamics", since=2
    ),
    "pulsation_hz": Quantity("Hz", "rate of the pulses", "pulsation frequency", option="dynamics", since=2),
    "lyapunov": Quantity("s-1", "largest Lyapunov exponent", "Lyapunov exponent", option="dynamics", since=2),
    "run_duration": Quantity(
        "s", "length of the run; 0 if it failed", "length of the run", option="dynamics", since=2
    ),
    "below_spontaneous": Quantity(
        "1",
        "the light fell below spontaneous emission",
        "below spontaneous emission",
        "int8",
        0,
        option="dynamics",
        flag_of="mean_photons",
        since=3,
    ),
    # With [pulse]. They are NaN where no pulse forms.
    "peak_photons": Quantity(
        "1", "photons at the pulse's peak", "photons at the peak", option="pulse", since=3
    ),
    "peak_power": Quantity("W", "power at the pulse's peak", "peak power", option="pulse", since=3),
    "pulse_delay": Quantity("s", "time of the pulse's peak", "delay", option="pulse", since=3),
    "pulse_width": Quantity(
        "s", "full width of the pulse at half maximum", "width of the pulse", option="pulse", since=3
    ),
    "pulse_emitted": Quantity(
        "1", "photons that left the cavity", "photons emitted", option="pulse", since=3
    ),
    "pulse_shift": Quantity(
        "s-1",
        "frequency of the pulse minus the unshifted line",
        "frequency shift",
        signed=True,
        option="pulse",
        since=3,
    ),
    "pulse_run": Quantity(
        "s", "length of the pulse's run; 0 if it failed", "length of the run", option="pulse", since=3
    ),
    "peak_photons_std": Quantity(
        "1",
        "scatter of the peak from shot to shot",
        "scatter of the peak",
        option="pulse",
        since=4,
        needs_shots=True,
    ),
    "pulse_delay_std": Quantity(
        "s",
        "scatter of the delay from shot to shot",
        "scatter of the delay",
        option="pulse",
        since=4,
        needs_shots=True,
    ),
    "needs_noise": Quantity(
        "1",
        "the sequence's result rests on noise that it was run without",
        "needs noise",
        "int8",
        0,
        option="sequence",
        since=4,
    ),
    "stable_chance": Quantity(
        "1",
        "share of the samples with a stable state",
        "chance of a stable state",
        option="uncertainty",
        since=6,
    ),
    "sample_count": Quantity(
        "1", "samples that count; 0 if none has a verdict", option="uncertainty", since=6
    ),
    "sequence_run": Quantity(
        "1", "steps of the sequence that were run; 0 if it failed", option="sequence", since=4
    ),
}
# With `light = true`: what a detector sees at a point that is dark, or has one state, which is stable.
PER_POINT |= {
    f"light_{name}": Quantity(
        units,
        meaning,
        label,
        signed=name == "shift",
        spans_decades=name == "linewidth",
        option="light",
        since=6,
    )
    for name, units, meaning, label in (
        ("photons", "1", "photons, with spontaneous and thermal light", "photons"),
        ("power", "W", "output power, with spontaneous and thermal light", "output power $P$"),
        ("shift", "s-1", "frequency of the strongest line minus the unshifted one", "frequency shift"),
        ("linewidth", "s-1", "full width of the strongest line at half maximum", "linewidth"),
        ("g2", "1", "second-order coherence of the light", "$g^{(2)}(0)$"),
    )
}
LIGHT = tuple(name for name, quantity in PER_POINT.items() if quantity.option == "light")
# With [sequence], for each of its steps.
PER_STEP = {
    f"step_{name}": Quantity(units, meaning, label, signed=name == "shift", option="sequence", since=4)
    for name, units, meaning, label in (
        ("excited", "1", "share of the atoms in upper levels at the step's end", "excited share"),
        ("photons", "1", "photons at the step's end", "photons $|E|^2$"),
        ("emitted", "1", "photons that left the cavity in the step", "photons emitted"),
        ("peak_photons", "1", "photons at the step's brightest moment", "photons at the peak"),
        ("delay", "s", "time of that moment since the step began", "delay of the peak"),
        ("shift", "s-1", "frequency of the step's light minus the unshifted line", "frequency shift{cycles}"),
    )
}
PER_STEP |= {
    f"{name}_std": replace(
        one,
        long_name=f"scatter of {name} from shot to shot",
        label=f"scatter: {one.label}",
        signed=False,
        needs_shots=True,
    )
    for name, one in PER_STEP.items()
}
# With [uncertainty], in a sweep along one axis: the two ends of each quantity's interval.
BANDED = tuple(one.name for one in fields(Errors) if one.default is None)
BANDS = {name: (f"{name}_low", f"{name}_high") for name in BANDED}
PER_BAND = {
    end: Quantity(
        (PER_STATE | PER_POINT)[name].units,
        f"{side} end of the central 68% of {name}",
        option="uncertainty",
        since=6,
    )
    for name, ends in BANDS.items()
    for end, side in zip(ends, ("lower", "upper"), strict=True)
}
QUANTITIES = PER_POINT | PER_STATE | PER_STEP | PER_BAND
# For each section that has a sweep visit its points again: the names of its quantities at a point.
OF_PASS = {
    option: tuple(name for name, quantity in PER_POINT.items() if quantity.option == option)
    for option in ("uncertainty", "dynamics", "pulse", "sequence")
}
# For each of those sections: the quantity that tells whether a point is done. It is 0 after a failure.
DONE_MARK = {
    "uncertainty": "sample_count",
    "dynamics": "run_duration",
    "pulse": "pulse_run",
    "sequence": "sequence_run",
}
DYNAMICS = OF_PASS["dynamics"]
PULSE = OF_PASS["pulse"]
# The quantities of a point that every sweep has.
STEADY = tuple(name for name, quantity in PER_POINT.items() if not quantity.option)
# The codes that the quantity `behaviour` holds.
BEHAVIOURS = {
    "not_computed": -2,
    "undecided": -1,
    "dark": 0,
    "steady": 1,
    "periodic": 2,
    "quasiperiodic": 3,
    "chaotic": 4,
}
