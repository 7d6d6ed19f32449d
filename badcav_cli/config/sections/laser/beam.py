"""The [beam] section describes a beam of atoms that crosses the cavity mode."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.numbers.dimensions import PURE, SPEED
from badcav_cli.config.numbers.expressions import Kind, Range, Values
from badcav_cli.config.schema.keys import BEAM_SIZE, DURATION, FLUX, RATE, SIGNED_RATE, Parameter, StandIn
from badcav_cli.config.schema.section import WAVENUMBER, Parts, Reader, Reading, Section
from badcav_cli.config.sections.laser.atom import AtomSection
from badcav_cli.config.sections.laser.cavity import CavitySection
from badcav_cli.errors import InputError
from badcav_cli.physics.motion import Flight
from badcav_cli.physics.sites_in_mode import Uniform

_DRIFT = Kind(SPEED, Range.NOT_NEGATIVE)  # in m/s
# In radians. A bare number from 0.5 has probably lost its unit.
_TILT = Kind(PURE, is_usual=lambda size: size < 0.5, example="2 mrad")


class BeamSection(Section):
    name, is_optional = "beam", True
    needs_atoms = True
    replaces_atoms = True
    settings = ("envelope", "into", "speeds")
    defaults = {"w": 0}
    excludes = {
        "loading": "its atoms leave at random, and a beam's leave when they have crossed the mode. "
        "Keep one of the two",
        "cloud": "its atoms stay where they are. For the height of a beam, give `radius` under [beam]",
    }
    parameters = {
        "flux": Parameter(FLUX, "atomic flux", r"\Phi"),
        "transit_time": Parameter(DURATION, "transit time", r"\tau"),
        "speed": Parameter(Kind(SPEED, Range.POSITIVE), "speed of the beam", "v"),
        "doppler": Parameter(RATE, "Doppler width", r"k\sigma_v", 0),
        "transverse_speed": Parameter(_DRIFT, "rms speed along the cavity", r"\sigma_v"),
        "doppler_offset": Parameter(SIGNED_RATE, "mean Doppler shift", r"k\bar{v}", 0),
        "tilt": Parameter(_TILT, "tilt of the beam", r"\theta"),
        "excited_at": Parameter(BEAM_SIZE, "distance from excitation to the axis", "x_0"),
        "radius": Parameter(BEAM_SIZE, "rms height of the beam", r"\sigma_y"),
    }
    stand_ins = {
        "flux": StandIn("n_atoms", "flux*transit_time"),
        "speed": StandIn("transit_time", "2*waist/speed"),
        "transverse_speed": StandIn("doppler", f"{WAVENUMBER}*transverse_speed"),
        "tilt": StandIn("doppler_offset", f"{WAVENUMBER}*speed*sin(tilt)"),
    }

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        if self.names.is_given("n_atoms"):
            problem = "a beam has flux × transit_time atoms in the mode. Leave it out, and give `flux`."
            raise InputError(f"cavity.n_atoms: {problem}")
        if not self.names.is_given("flux"):
            self.require("flux", "Give the atoms in a second under [beam], or make it an axis of [grid].")
        self._atom, self._mode = reader.earlier(AtomSection), reader.earlier(CavitySection).mode
        self._envelope = self.choose("envelope", ("gaussian", "flat"))
        self._speeds = self.choose("speeds", ("single", "thermal"))
        self.into = self._atom.shares("beam.into", self.content.get("into", "upper"))
        self._has_height, self._has_lead = map(self.names.is_given, ("radius", "excited_at"))
        if self._has_lead and self._envelope == "flat":
            problem = 'needs envelope = "gaussian". Atoms enter a flat mode freshly prepared.'
            raise InputError(f"beam.excited_at {problem}")
        self.needed = ("transit_time", "doppler", "doppler_offset")
        self.needed += ("radius", "waist") if self._has_height else ()
        self.needed += ("excited_at", "waist") if self._has_lead else ()
        speeds = "thermal speeds" if self._speeds == "thermal" else "single speed"
        self.summary = f"Beam: {self._envelope} envelope, {speeds}."

    def shaping(self, values: Values) -> list[Reals]:
        """List the numbers in which a sweep's points must agree to be built together, as one `Laser`.

        Here that is only `excited_at`, if it is given: the distance from where the atoms are excited to the
        cavity's axis, in mode waists, at each point.
        """
        return [values["excited_at"] / values["waist"]] if self._has_lead else []

    def build(self, parts: Parts) -> None:
        from badcav_cli.media.beam import Beam

        closed, values = parts.atom, parts.values
        transit = values["transit_time"]
        height = values["radius"] / values["waist"] if self._has_height else np.zeros_like(transit)
        shape = self._envelope == "gaussian", self._speeds == "thermal", self._mode == "standing-wave"
        flight = Flight(transit, values["doppler"], values["doppler_offset"], height, *shape)
        flight = replace(flight, lead=float(self.shaping(values)[0][0])) if self._has_lead else flight
        parts.atom, parts.medium = lambda values: self._atom.loaded(closed(values), self, 0.0), Beam
        parts.ensemble |= {"motion": flight, "placement": Uniform()}

    def merits(self, values: Values) -> Iterator[Reading]:
        transit, atoms = values["transit_time"], values["n_atoms"]
        strength = atoms * transit * values["coupling"] ** 2 / values["kappa"]
        yield Reading("Φτ²γc", strength, PURE, "= flux * transit_time**2 * coupling**2 / kappa")
        yield Reading("kσ_vτ", values["doppler"] * transit, PURE, "= doppler * transit_time")

    def slips(self, values: Values) -> Iterator[str]:
        if self.names.is_given("temperature") and self._mode == "standing-wave":
            yield (
                "broadening.temperature: a beam's motion along a standing wave is more than a shift. Give "
                "`transverse_speed` or `doppler` under [beam]; or `delta_0` for a mere shift of the line."
            )

    def assumptions(self) -> Iterator[str]:
        yield "Atoms arrive at random times, and fly straight without recoil. Any pump acts all the way."
        if self._envelope == "gaussian" and not self._has_lead:
            yield (
                "They are prepared three waists before the axis, and decay from there: 1.5 transit times "
                "early. See `excited_at`."
            )
        if not self._has_height:
            yield "Every atom crosses the axis of the mode: see `radius`."
