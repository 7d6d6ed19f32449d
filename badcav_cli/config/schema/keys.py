"""Every key of a config, and where it belongs."""

from dataclasses import dataclass

from badcav_cli.analysis.quantities import PER_POINT, PER_STATE
from badcav_cli.config.numbers.dimensions import LENGTH, MASS, PER_TIME, PURE, TEMPERATURE, TIME
from badcav_cli.config.numbers.expressions import Kind, Range

RATE = Kind(PER_TIME, Range.NOT_NEGATIVE)
SIGNED_RATE = Kind(PER_TIME)
NUMBER = Kind(PURE)
USER = Kind(None)


@dataclass(frozen=True)
class Parameter:
    section: str
    kind: Kind
    meaning: str
    symbol: str  # mathtext, for figures
    default: float | None = None


PARAMETERS = {
    "f_lower": Parameter("atom", Kind(PURE, Range.SPIN), "angular momentum of the lower level", "F", 0.5),
    "f_upper": Parameter("atom", Kind(PURE, Range.SPIN), "angular momentum of the upper level", "F'", 0.5),
    "gamma": Parameter(
        "atom",
        Kind(PER_TIME, Range.NOT_NEGATIVE, hint="For a time, use `lifetime`."),
        "spontaneous decay rate",
        r"\gamma",
    ),
    "gamma_r": Parameter("atom", RATE, "extra optical dephasing", r"\gamma_R", 0),
    "frequency": Parameter(
        "atom", Kind(PER_TIME, Range.POSITIVE, wavelength=True), "transition frequency", r"\omega"
    ),
    "delta_z": Parameter("atom", SIGNED_RATE, "Zeeman splitting", r"\delta_z", 0),
    "w": Parameter("pump", RATE, "pump rate", "w"),
    "imbalance": Parameter("pump", Kind(PURE, Range.UNIT), "pump imbalance", r"\epsilon", 0),
    "n_atoms": Parameter("cavity", Kind(PURE, Range.POSITIVE), "number of atoms", "N"),
    "kappa": Parameter("cavity", Kind(PER_TIME, Range.POSITIVE), "cavity decay rate", r"\kappa"),
    "coupling": Parameter("cavity", RATE, "coupling", r"\Omega"),
    "detuning": Parameter("cavity", SIGNED_RATE, "cavity detuning", r"\Delta_c", 0),
    "delta_0": Parameter("broadening", RATE, "inhomogeneous width", r"\Delta_0", 0),
    "lorentzian_width": Parameter("broadening", RATE, "Lorentzian half width", r"\Gamma_L"),
    "loss_rate": Parameter("loading", RATE, "loss rate", r"\gamma_\mathrm{loss}"),
    "lifetime": Parameter(
        "atom", Kind(TIME, Range.POSITIVE, hint="For a rate, use `gamma`."), "radiative lifetime", r"\tau"
    ),
    "mass": Parameter("atom", Kind(MASS, Range.POSITIVE), "atomic mass", "m"),
    "length": Parameter("cavity", Kind(LENGTH, Range.POSITIVE), "cavity length", "L"),
    "finesse": Parameter("cavity", Kind(PURE, Range.POSITIVE), "cavity finesse", r"\mathcal{F}"),
    "cooperativity": Parameter("cavity", Kind(PURE, Range.NOT_NEGATIVE), "single-atom cooperativity", "C"),
    "waist": Parameter("cavity", Kind(LENGTH, Range.POSITIVE), "mode waist", "w_0"),
    "fwhm": Parameter("broadening", RATE, "inhomogeneous full width", r"\Delta_\mathrm{FWHM}"),
    "temperature": Parameter("broadening", Kind(TEMPERATURE, Range.NOT_NEGATIVE), "atomic temperature", "T"),
    "flux": Parameter("loading", Kind(PER_TIME, Range.POSITIVE, counts=True), "atomic flux", r"\Phi"),
}
# Keys in a lab's terms: the key that each stands in for, and then its partners.
STAND_INS = {
    "lifetime": ("gamma",),
    "length": ("kappa", "finesse"),
    "cooperativity": ("coupling",),
    "waist": ("coupling", "finesse"),
    "fwhm": ("delta_0",),
    "temperature": ("delta_0", "mass"),
    "flux": ("n_atoms",),
}
# No config may take these names for itself. Any other key yields its name, so this list must never grow.
BUILT_IN = frozenset(
    {
        *("model", "levels", "lasing", "jumps", "drives", "f_lower", "f_upper", "gamma", "gamma_r"),
        *("frequency", "delta_z", "w", "imbalance", "n_atoms", "kappa", "coupling", "detuning", "mode"),
        *("profile", "offsets", "weights", "file", "delta_0", "lorentzian_width"),
        *("average", "bins", "modes", "tolerance"),
    }
)

# What papers call these, for whoever types that.
OTHER_NAMES = {
    "g": "Give `coupling`, which is 2g.",
    "C": "Give `cooperativity`.",
    "N": "Give `n_atoms`.",
    "wavelength": "Give `frequency`, which may be a wavelength.",
    "linewidth": "Give `gamma` for the atom's, `kappa` for the cavity's, or `fwhm` for the broadening.",
}

# Keys that are not numbers, or not free to vary, by section.
SETTINGS = {
    "atom": ("model", "levels", "lasing", "jumps", "drives"),
    "pump": (),
    "cavity": ("mode",),
    "broadening": ("profile", "offsets", "weights", "file", "columns", "centre", "baseline"),
    "loading": ("into",),
    "solver": ("average", "bins", "modes"),
    "refine": ("tolerance",),
    "dynamics": ("duration",),
}
SECTION_OF = {name: section for section, names in SETTINGS.items() for name in names} | {
    name: parameter.section for name, parameter in PARAMETERS.items()
}
TOP_LEVEL = ("title", *SETTINGS, "parameters", "grid")

# The parameters that each choice reads.
ALWAYS = ("gamma_r", "n_atoms", "kappa", "coupling", "detuning", "delta_0")
MODELS = {
    "two-level": ("gamma", "w"),
    "zeeman": ("f_lower", "f_upper", "gamma", "w", "delta_z", "imbalance"),
    "custom": (),
}
PROFILES = {
    "gaussian": (),
    "lorentzian": (),
    "voigt": ("lorentzian_width",),
    "uniform": (),
    "discrete": (),
    "table": (),
}

# An axis becomes a dataset, so it cannot share a name with one of the result file's own.
RESULT_NAMES = (
    *(name for name, quantity in (PER_POINT | PER_STATE).items() if quantity.since == 1),
    *("state", "config", "boundaries", "point", "side", "between", "samples", "sample"),
)


def dotted(key: str) -> str:
    return f"{SECTION_OF[key]}.{key}"


def rivals(key: str) -> list[str]:
    """The other keys that set the same number."""
    target = STAND_INS.get(key, (key,))[0]
    return [name for name in (target, *(k for k in STAND_INS if STAND_INS[k][0] == target)) if name != key]
