# Strain to the band store. One index stands between the many chunks and the many bands.
# Other searches may be reading the store, so `update` leaves a file there until its successor is.

CHUNKS = {chunk.name: chunk for chunk in search.store.chunks}


rule create_store:
    output:
        update(search.store.manifest.path(search.store.folder)),
    log:
        OUT / "logs/store.log",
    localrule: True
    params:
        command=search.command("create_store.py"),
    shell:
        logged("{params.command}")


rule condition:
    input:
        ancient(rules.create_store.output[0]),
    output:
        update(search.store.folder / "{chunk}.h5"),
    log:
        OUT / "logs/{chunk}.log",
    benchmark:
        OUT / "logs/{chunk}.tsv"
    resources:
        **request(COMPUTE, lambda wildcards: chunk_cost(search.plan, CHUNKS[wildcards.chunk])),
    params:
        command=search.command("condition.py"),
    shell:
        logged("{params.command} {wildcards.chunk}")


rule index_store:
    input:
        search.settings["search"],
        search.paths("chunks"),
    output:
        index_path(OUT),
    log:
        OUT / "logs/index.log",
    localrule: True
    params:
        command=search.command("index_store.py"),
    shell:
        logged("{params.command}")
