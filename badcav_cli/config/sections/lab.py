"""Keys in a lab's terms. Each becomes an expression for the rate or number that it stands in for."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from badcav_cli.config.numbers.expressions import Expression, formula
from badcav_cli.config.schema.keys import PARAMETERS, STAND_INS, dotted, rivals
from badcav_cli.config.schema.names import fixes_the_finesse, is_given, visible_name
from badcav_cli.config.sections.broadening import Broadening
from badcav_cli.config.sections.custom import CustomAtom
from badcav_cli.errors import InputError
from badcav_cli.physics.sublevels import POLARIZATIONS

_LIGHT = "299792458"  # m/s; as a number, since a config may have a c of its own
_WAVENUMBER = f"(frequency/{_LIGHT})"
_PI_SHARE = "pi_share(f_lower, f_upper)"
_FORMULAS = {
    "lifetime": "1/lifetime",
    "length": f"pi*{_LIGHT}/(length*finesse)",
    "length and kappa": f"pi*{_LIGHT}/(length*kappa)",
    "cooperativity": "sqrt(cooperativity*kappa*gamma)",
    "waist": f"sqrt(24*finesse*{{b}}/(pi*{_WAVENUMBER}**2*waist**2)*kappa*gamma)",
    "fwhm": "fwhm/{width}",
    "temperature": f"{_WAVENUMBER}*sqrt(1.380649e-23*temperature/mass)",
    "flux": "flux/loss_rate",
}
_GAUSSIAN = math.sqrt(8 * math.log(2))
_FULL_WIDTHS = {"gaussian": _GAUSSIAN, "voigt": _GAUSSIAN, "lorentzian": 2.0, "uniform": 2.0}  # over delta_0


def derived_parameters(
    document: Mapping[str, Any], own: Collection[str], custom: CustomAtom | None, broadening: Broadening
) -> dict[str, Expression]:
    profile = document.get("broadening", {}).get("profile", "gaussian")
    rename = {name: visible_name(name, own) for name in PARAMETERS}
    derived: dict[str, Expression] = {}
    for key, (target, *_) in STAND_INS.items():
        if not is_given(document, key, own):
            continue
        if key == "length" and fixes_the_finesse(document, own):
            target, key = "finesse", "length and kappa"
        else:
            _check_alone(document, key, own)
        if key == "temperature" and profile not in ("gaussian", "voigt"):
            problem = f'a Doppler profile is Gaussian, and this is "{profile}". Use "gaussian" or "voigt".'
            raise InputError(f"{dotted(key)}: {problem}")
        if key == "flux" and "loading" not in document:
            raise InputError("grid.flux needs a [loading] section, with `loss_rate` and `into`.")
        text = _FORMULAS[key]
        if target == "coupling":
            text = text.format(b=_share_of_decay(key, document["atom"]["model"], custom))
        if key == "fwhm":
            text = text.format(width=_full_width(profile, broadening))
        shown = text.replace(_LIGHT, "c").replace("1.380649e-23", "k_B").replace(_PI_SHARE, "b")
        derived[rename[target]] = formula(dotted(target), text, shown, PARAMETERS[target].kind, rename)
    return derived


def _check_alone(document: Mapping[str, Any], key: str, own: Collection[str]) -> None:
    target, *partners = STAND_INS[key]
    for rival in rivals(key):
        if is_given(document, rival, own):
            keys = " and ".join(map(dotted, (key, *partners)))
            rests = key == "length" and is_given(document, "waist", own)
            raise InputError(
                f"{dotted(rival)} is given, and so is {dotted(key)}: both set the "
                f"{PARAMETERS[target].meaning}. Leave out {dotted(rival)}, and change it through {keys}; "
                f"or leave out {dotted(key)}{', and keep the finesse that the waist needs' * rests}."
            )


def _share_of_decay(key: str, model: str, custom: CustomAtom | None) -> str:
    """An expression for b. A mode has one polarization, of which lines with several each get a part."""
    if not custom:
        return _PI_SHARE if model == "zeeman" else "1"
    lines = [link for link in custom.links if link.kind == "line"]
    if any(line.value.names for line in lines):
        problem = (
            "is that of the strongest line, so each `strength` must be a plain number. Or give `coupling`."
        )
        raise InputError(f"{dotted(key)} {problem}")
    strengths = [(float(line.value({})) ** 2, line.decay_share, line.polarization) for line in lines]
    parts: dict[int, float] = {}  # of the mode's intensity, by q; the strongest line that has a q decides
    for strength, share, polarization in sorted(strengths):
        components = POLARIZATIONS.get(polarization, {})
        parts |= dict.fromkeys(components, strength / share / max(len(components), 1))
    strongest, share, polarization = max(strengths)
    return repr(strongest / sum(parts.values()) if polarization and 0 < strongest < math.inf else share)


def _full_width(profile: str, broadening: Broadening) -> float:
    """At half maximum, in units of delta_0. For a table, between the outermost crossings."""
    if profile in _FULL_WIDTHS:
        return _FULL_WIDTHS[profile]
    if not broadening.fixed:
        raise InputError("broadening.fwhm: discrete classes have no full width. Give `delta_0`.")
    offsets, density, _ = broadening.fixed.knots
    half = density.max() / 2

    def rising_edge(x: np.ndarray, y: np.ndarray) -> float:
        k = int(np.argmax(y >= half))
        return float(np.interp(half, y[k - 1 : k + 1], x[k - 1 : k + 1]) if k else x[0])

    return rising_edge(offsets[::-1], density[::-1]) - rising_edge(offsets, density)
