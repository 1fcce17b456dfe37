"""The `compute` section."""

from typing import Literal

from pydantic import PositiveInt

from ulbdm_core.config.base import Section


class ComputeConfig(Section):
    """Where a band's sub-bands run. No result depends on it."""

    backend: Literal["dask", "mpi", "serial"] = "dask"
    """What spreads the sub-bands."""
    workers: Literal["auto"] | PositiveInt = "auto"
    """Dask workers or MPI ranks per band job."""
