# Strain -> band store -> bands -> results -> report.
#
#   snakemake --cores 2                                   the demo
#   snakemake --cores 8 --configfile search.yaml
#   snakemake --profile slurm --configfile search.yaml

from pathlib import Path

from snakemake.utils import min_version

from ulbdm_core.workflow.snakefile import Search

min_version("9.27")

search = Search(workflow, default=Path(workflow.basedir, "config", "demo.yaml"))


include: "workflow/rules/common.smk"
include: "workflow/rules/store.smk"
include: "workflow/rules/bands.smk"
include: "workflow/rules/injections.smk"
include: "workflow/rules/results.smk"


rule all:
    default_target: True
    input:
        rules.write_report.output,
        band_files,


onstart:
    search.start()


onsuccess:
    search.succeed()


onerror:
    search.fail()
