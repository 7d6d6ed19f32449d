"""The sections, in the order in which they are read and add their parts."""

from badcav_cli.config.schema.names import Names
from badcav_cli.config.schema.section import Section
from badcav_cli.config.sections.atom import AtomSection, Pump
from badcav_cli.config.sections.beam import BeamSection
from badcav_cli.config.sections.broadening import Broadening
from badcav_cli.config.sections.cavity import CavitySection
from badcav_cli.config.sections.cloud import CloudSection
from badcav_cli.config.sections.dynamics import Dynamics
from badcav_cli.config.sections.fluctuations import Fluctuations
from badcav_cli.config.sections.loading import Loading
from badcav_cli.config.sections.probe import Probe
from badcav_cli.config.sections.pulse import PulseSection
from badcav_cli.config.sections.refine import Refine
from badcav_cli.config.sections.solver import Solver
from badcav_cli.config.sections.spread import SpreadSection

SECTIONS: tuple[type[Section], ...] = (
    AtomSection,
    Pump,
    CavitySection,
    Broadening,
    CloudSection,
    Loading,
    BeamSection,
    SpreadSection,
    Probe,
    PulseSection,
    Fluctuations,
    Solver,
    Refine,
    Dynamics,
)
PARAMETERS = Names({}, SECTIONS).parameters
