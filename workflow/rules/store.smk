# Strain to the band store. One index stands between the many chunks and the many bands.


rule condition:
    input:
        chunk_inputs,
    output:
        numbered(chunk_path),
    log:
        search.log("chunk_{number}"),
    benchmark:
        search.benchmark("chunk_{number}")
    conda:
        ENVIRONMENT
    resources:
        **search.resources(lambda wildcards: chunk_cost(search.plan, int(wildcards.number))),
    params:
        command=lambda wildcards: search.command("condition.py", int(wildcards.number)),
    shell:
        LOGGED


rule index_store:
    input:
        lambda wildcards: search.inputs(STORE, chunk_files(wildcards)),
    output:
        STORE,
    log:
        search.log("index"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        command=lambda wildcards: search.command("index_store.py"),
    shell:
        LOGGED
