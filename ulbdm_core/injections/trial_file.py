"""What became of each injection, and the file that keeps it."""

from pathlib import Path

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.files import create_hdf5, open_hdf5

_KIND = "campaign"

# One row per signal, statistic, length of segment and coupling. `level` is the grid's value, and
# `coupling` = `level` * `unit`. `snr` to `upper_limit` are those of the nearest mass of the bank;
# `sensitivity` and `flags` are its values without the signal. `found` and `survived` are 1 or 0 for
# the coherent SNR with follow-up, and else NaN. `reason` says why a signal was vetoed.
TRIAL = np.dtype(
    [("trial", "i8"), ("statistic", "S10"), ("flags", "u2")]
    + [(name, "f8") for name in ("segment_duration", "frequency", "level", "unit", "coupling")]
    + [(name, "f8") for name in ("snr", "log10_p", "threshold", "upper_limit", "sensitivity")]
    + [(name, "f8") for name in ("predicted", "found", "survived")]
    + [("reason", "S120")]
)


def write_trials(path: Path, origin: str, trials: Array) -> None:
    """Write rows of `TRIAL`, with checksums."""
    with create_hdf5(path, _KIND, origin) as file:
        file.create_dataset("trials", data=trials, fletcher32=True, compression="gzip")


def read_trials(path: Path, origin: str | None) -> Array:
    """Rows of `TRIAL`. A file that is missing, stale or damaged is a `UserError`."""
    try:
        with open_hdf5(path, _KIND, origin) as file:
            return np.asarray(file["trials"][()])
    except (OSError, KeyError, RuntimeError) as error:
        raise UserError(f"{path} is damaged. `ulbdm run` makes it again.") from error
