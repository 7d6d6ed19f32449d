"""The sections, in the order in which they are read and add their parts."""

from badcav_cli.config.schema.names import Names
from badcav_cli.config.schema.section import Section
from badcav_cli.config.sections.laser.atom import AtomSection, Pump
from badcav_cli.config.sections.laser.beam import BeamSection
from badcav_cli.config.sections.laser.broadening import Broadening
from badcav_cli.config.sections.laser.cavity import CavitySection
from badcav_cli.config.sections.laser.cloud import CloudSection
from badcav_cli.config.sections.laser.loading import Loading
from badcav_cli.config.sections.laser.probe import Probe
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.sections.laser.spread import SpreadSection
from badcav_cli.config.sections.questions.design import DesignSection
from badcav_cli.config.sections.questions.dynamics import Dynamics
from badcav_cli.config.sections.questions.fit import FitSection
from badcav_cli.config.sections.questions.fluctuations import Fluctuations
from badcav_cli.config.sections.questions.pulse import PulseSection
from badcav_cli.config.sections.questions.refine import Refine
from badcav_cli.config.sections.questions.shots import ShotsSection
from badcav_cli.config.sections.questions.solver import Solver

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
    SequenceSection,
    ShotsSection,
    Fluctuations,
    Solver,
    Refine,
    Dynamics,
    FitSection,
    DesignSection,
)
PARAMETERS = Names({}, SECTIONS).keys
