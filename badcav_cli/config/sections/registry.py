"""List the sections, in the order in which they are read and add their parts to the laser."""

from badcav_cli.config.schema.keys import Names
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
from badcav_cli.config.sections.questions.fit_and_design import DesignSection, FitSection
from badcav_cli.config.sections.questions.fluctuations import Fluctuations
from badcav_cli.config.sections.questions.runs_in_time import Dynamics, PulseSection, ShotsSection
from badcav_cli.config.sections.questions.solver import Refine, Solver
from badcav_cli.config.sections.questions.uncertainty import Uncertainty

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
    Uncertainty,
    Solver,
    Refine,
    Dynamics,
    FitSection,
    DesignSection,
)
PARAMETERS = Names({}, SECTIONS).keys  # the parameters that all the sections declare, by key
