# Signals added to the store's data or to simulated noise, and searched for. No band is needed.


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
