# Signals added to the store's data or to simulated noise, and searched for. No band is needed.

from ulbdm_core.campaign.paths import part_path


def injection_inputs(wildcards):
    part = part_path(search.output, int(wildcards.number))
    return search.inputs(part, [STORE], settled=True)


def table_inputs(wildcards):
    parts = [part_path(search.output, i) for i in range(len(search.injection_jobs))]
    return sorted({name for file in TRIALS for name in search.inputs(file, parts, settled=True)})


rule inject:
    input:
        injection_inputs,
    output:
        numbered(part_path),
    log:
        search.log("injection_{number}"),
    benchmark:
        search.benchmark("injection_{number}")
    conda:
        ENVIRONMENT
    resources:
        **search.resources(lambda wildcards: search.injection_jobs[int(wildcards.number)].cost),
    params:
        command=lambda wildcards: search.command("inject.py", int(wildcards.number)),
    shell:
        LOGGED


rule gather_injections:
    input:
        table_inputs,
    output:
        TRIALS,
    log:
        search.log("injections"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        command=lambda wildcards: search.command("gather_injections.py"),
    shell:
        LOGGED
