"""The `report` section."""

from ulbdm_core.config.base import Section


class ReportConfig(Section):
    """What the report shows. No band result depends on it."""

    title: str | None = None
    """The page's heading."""
