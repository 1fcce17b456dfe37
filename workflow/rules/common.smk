# Names and functions that the rules share.

from ulbdm_core.injections.paths import part_path, trials_path
from ulbdm_core.workflow.places import report_path, search_path
from ulbdm_core.bands.cost import chunk_cost, gather_cost
from ulbdm_core.bands.paths import band_path, chunk_path, store_path

# Jobs run in Snakemake's own Python, which has ulbdm; this is the environment that it needs.
ENVIRONMENT = "../../envs/environment.yaml"

# Every rule's shell command. Standard error is the log, where `ulbdm status` looks for the cause.
LOGGED = "{params.command} 2>{log:q} || {{ echo exit status: $? >>{log:q}; exit 1; }}"

STORE = store_path(search.output)
REPORT = report_path(search.output)
RESULTS = [search_path(search.output, name) for name in search.config.search.models]
TRIALS = [trials_path(search.output, name) for name in search.config.search.models]


wildcard_constraints:
    number=r"\d+",


def numbered(place):
    """The pattern of the files that `place(output, number)` names."""
    first = place(search.output, 0)
    return str(first.with_name(first.name.replace("00000", "{number}")))


def chunk_files(wildcards):
    return [chunk_path(search.output, i) for i in range(len(search.plan.chunks))]


def band_files(wildcards):
    return [band_path(search.output, i) for i in range(len(search.plan.bands))]


def chunk_inputs(wildcards):
    return search.inputs(chunk_path(search.output, int(wildcards.number)), [])


def band_inputs(wildcards):
    band = band_path(search.output, int(wildcards.number))
    return search.inputs(band, [STORE], settled=True)


def gather_inputs(wildcards):
    bands = band_files(wildcards)
    return sorted({name for file in RESULTS for name in search.inputs(file, bands)})


def report_inputs(wildcards):
    store = search.inputs(REPORT, [STORE], settled=True)
    return [*RESULTS, *(TRIALS if search.config.injections else []), *store]


def injection_inputs(wildcards):
    part = part_path(search.output, int(wildcards.number))
    return search.inputs(part, [STORE], settled=True)


def table_inputs(wildcards):
    parts = [part_path(search.output, i) for i in range(len(search.injection_jobs))]
    return sorted({name for file in TRIALS for name in search.inputs(file, parts, settled=True)})
