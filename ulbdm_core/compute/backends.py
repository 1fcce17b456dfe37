"""Choose the backend that the `compute` section asks for.

with open_mapper(config.compute, workers=4) as mapper:
    if mapper is not None:
        results = list(mapper(function, tasks))
"""

import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec

from ulbdm_core.compute.pool import Mapper, in_order
from ulbdm_core.config.compute import ComputeConfig
from ulbdm_core.errors import UserError


def require_backend(compute: ComputeConfig) -> None:
    """Refuse a backend that is not installed."""
    if compute.backend == "mpi" and find_spec("mpi4py") is None:
        raise UserError(
            "`compute.backend` is mpi, but mpi4py is not installed. Run `pip install mpi4py mpich` "
            "(the extra `mpi` of ulbdm), or choose dask or serial."
        )
    program = compute.mpi_launcher and shlex.split(compute.mpi_launcher)[0]
    if compute.backend == "mpi" and program and not shutil.which(program):
        raise UserError(
            f"`compute.mpi_launcher`: {program} is not found. Load your site's MPI module, or "
            "give the launcher's whole path."
        )


@contextmanager
def open_mapper(compute: ComputeConfig, workers: int) -> Iterator[Mapper | None]:
    """Start `workers` workers, and stop them on leaving.

    Under MPI every rank enters. All but the first work until it leaves, and then get None.
    """
    if compute.backend == "mpi" and workers > 1:
        from ulbdm_core.compute.mpi import mpi_pool

        with mpi_pool(workers) as pool:
            yield None if pool is None else partial(in_order, pool)
    elif compute.backend == "dask" and (compute.scheduler or workers > 1):
        from ulbdm_core.compute.dask import local_pool, remote_pool

        with remote_pool(compute.scheduler) if compute.scheduler else local_pool(workers) as pool:
            yield partial(in_order, pool)
    else:
        yield map
