"""Gather the band files into each model's result files."""

from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

from ulbdm_core.bands.plan import Plan
from ulbdm_core.config.root import Config
from ulbdm_core.errors import UserError
from ulbdm_core.files import atomic, create_hdf5
from ulbdm_core.followup import CANDIDATE_COLUMNS
from ulbdm_core.paths import band_path
from ulbdm_core.results.bands import BadBand, BandFile, Hole, find_holes
from ulbdm_core.results.csv_file import write_csv
from ulbdm_core.results.limit_curve import limit_text
from ulbdm_core.results.search_file import fill_search
from ulbdm_core.results.tables import TABLES, band_tables

RESULT_FILES = ("search.h5", "candidates.csv", *TABLES, "limits.txt")  # in <output>/<model>/


def _write_model(
    stack: ExitStack,
    config: Config,
    origin: str,
    model: str,
    bands: list[BandFile],
    holes: list[Hole],
) -> None:
    """Write one model's files under temporary names, which last until `stack` closes."""
    folder = Path(config.output) / model
    paths = {name: stack.enter_context(atomic(folder / name)) for name in RESULT_FILES[1:]}
    file = stack.enter_context(create_hdf5(folder / "search.h5", "search", origin))
    statistics = fill_search(file, config, model, _statistics(config), bands, holes)
    for name, rows in band_tables(statistics, bands, holes).items():
        write_csv(paths[name], TABLES[name], rows)
    coherent = statistics["coherent"]
    write_csv(paths["candidates.csv"], CANDIDATE_COLUMNS, coherent.candidates)
    text = limit_text(config, model, origin, file["details/envelope"][()], coherent.holes)
    paths["limits.txt"].write_text(text, encoding="utf-8")


def _statistics(config: Config) -> list[str]:
    return ["coherent", "incoherent"] if config.search.incoherent else ["coherent"]


def _write(config: Config, origin: str, bands: list[BandFile], holes: list[Hole]) -> None:
    """Replace the files of all models, or of none if a band turns out to be unusable."""
    with ExitStack() as stack:
        for model in config.search.models:
            _write_model(stack, config, origin, model, bands, holes)


def _refusal(bands: list[BandFile], holes: list[Hole]) -> UserError:
    names = defaultdict(list)
    for hole in holes:
        names[hole.reason].append(bands[hole.band].path.name)
    lines = [f"  {reason}: {', '.join(files)}" for reason, files in names.items()]
    return UserError(
        f"{len(holes)} of the {len(bands)} band files in {bands[0].path.parent} cannot be used:\n"
        + "\n".join(lines)
        + "\n`ulbdm run` makes them again, and `ulbdm status` says why a band failed."
    )


def gather(config: Config, plan: Plan, partial: bool = False) -> None:
    """Write `RESULT_FILES` for every model, in memory that does not grow with the bank.

    Missing, stale and damaged bands are all named in one `UserError`. With `partial` they become
    holes that every file records, provided that at least one band is left.
    """
    output, origin = Path(config.output), plan.origin
    bands = [
        BandFile(index, band_path(output, index), band.origin, band.low, band.high, band.masses)
        for index, band in enumerate(plan.bands)
    ]
    try:
        _write(config, origin, bands, [])
    except BadBand:
        holes = find_holes(bands, config.search.models, _statistics(config))
        if not holes:
            raise
        if not partial or len(holes) == len(bands):
            raise _refusal(bands, holes) from None
        lost = {hole.band for hole in holes}
        _write(config, origin, [band for band in bands if band.index not in lost], holes)
