"""The whole configuration."""

from pathlib import Path

from pydantic import Field, field_validator

from ulbdm_core.config.base import Section
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.config.compute import ComputeConfig
from ulbdm_core.config.injections import InjectionsConfig, PaperConfig
from ulbdm_core.config.physics import ConventionsConfig, HaloConfig
from ulbdm_core.config.report import ReportConfig
from ulbdm_core.config.search import ConditioningConfig, LimitsConfig, SearchConfig
from ulbdm_core.config.simulation import SimulationConfig
from ulbdm_core.physics.detectors import SITES


def channel_name(name: str) -> str:
    """The usual spelling of a channel at a known site; a custom name stays as it is."""
    return name.upper() if name.upper().partition(":")[0] in SITES else name


class Config(Section):
    """One run. Relative paths start at the working directory."""

    output: str = Field(min_length=1)
    """The folder for everything that the run writes."""
    channels: dict[str, ChannelConfig] = Field(min_length=1)
    """H1, L1, V1, K1, G1, K1:MICH, K1:PRCL, K1:SRCL or custom names."""
    search: SearchConfig
    halo: HaloConfig = HaloConfig()
    conventions: ConventionsConfig = ConventionsConfig()
    conditioning: ConditioningConfig = ConditioningConfig()
    limits: LimitsConfig = LimitsConfig()
    compute: ComputeConfig = ComputeConfig()
    report: ReportConfig = ReportConfig()
    simulation: SimulationConfig | None = None
    injections: InjectionsConfig | None = None
    paper: PaperConfig | None = None

    @field_validator("output")
    @classmethod
    def _normal(cls, output: str) -> str:
        return str(Path(output).expanduser())
