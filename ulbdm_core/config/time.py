"""The `time` section."""

import math
import warnings
from datetime import UTC, date, datetime
from typing import Any, Self

import erfa
from pydantic import field_validator, model_validator

from ulbdm_core.config.base import Section

_GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)


def gps_time(text: str) -> float:
    """GPS seconds of an ISO date: the seconds since 1980-01-06, plus the leap seconds since."""
    try:
        moment = datetime.fromisoformat(text.upper().removesuffix("UTC").strip())
    except ValueError:
        raise ValueError(
            f"{text!r} is neither GPS seconds nor a UTC date like 2019-05-01 or 2019-05-01 14:30"
        ) from None
    moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    with warnings.catch_warnings(action="ignore", category=erfa.ErfaWarning):  # of future years
        leap_seconds = erfa.dat(moment.year, moment.month, moment.day, 0.0) - 19
    return (moment - _GPS_EPOCH).total_seconds() + float(leap_seconds)


class TimeConfig(Section):
    """Use only these times."""

    start: float | None = None
    """GPS seconds, or a UTC date such as `2019-05-01` or `2019-05-01 14:30`."""
    end: float | None = None
    """Likewise. It is not included: a date alone means the midnight at which that day begins."""

    @field_validator("start", "end", mode="before")
    @classmethod
    def _dates(cls, value: Any) -> Any:
        return gps_time(str(value)) if isinstance(value, str | date) else value

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.window[0] >= self.window[1]:
            raise ValueError("start must be before end")
        return self

    @property
    def window(self) -> tuple[float, float]:
        """GPS start and end; infinite where not given."""
        start, end = self.start, self.end
        return -math.inf if start is None else start, math.inf if end is None else end
