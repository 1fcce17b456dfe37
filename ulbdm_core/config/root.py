"""The whole configuration."""

from pydantic import Field

from ulbdm_core.config.base import Section
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.config.compute import ComputeConfig
from ulbdm_core.config.physics import ConventionsConfig, HaloConfig
from ulbdm_core.config.report import ReportConfig
from ulbdm_core.config.search import ConditioningConfig, LimitsConfig, SearchConfig
from ulbdm_core.config.simulation import SimulationConfig


class Config(Section):
    """One run. Relative paths start at the working directory."""

    output: str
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
