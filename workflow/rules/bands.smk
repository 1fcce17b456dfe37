# One job for each band, with its sub-bands spread over the backend's workers.

bands = BandJobs(workflow, COMPUTE, search.plan)


rule begin_search:
    """Record new settings or data, and set aside the results of the earlier ones."""
    output:
        search.settings["search"],
    log:
        OUT / "logs/begin_search.log",
    localrule: True
    shell:
        script("begin.py search")


rule search_band:
    input:
        band_inputs,
    output:
        OUT / "bands/band_{number}.h5",
    log:
        OUT / "logs/band_{number}.log",
    benchmark:
        OUT / "logs/band_{number}.tsv"
    threads: bands.threads
    resources:
        **bands.resources(),
    params:
        origin=search.plan.origin,
        workers=bands.workers,
        launcher=bands.launcher,
    shell:
        script("search_band.py {wildcards.number} {params.workers}", "{params.launcher}")
