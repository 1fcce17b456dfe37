# One job for each band, with its sub-bands spread over the backend's workers.


rule begin_search:
    """Record new settings or data, and set aside the results of the earlier ones."""
    output:
        search.settings["search"],
    log:
        OUT / "logs/begin_search.log",
    localrule: True
    params:
        command=search.command("begin.py"),
    shell:
        logged("{params.command} search")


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
        launcher=bands.launcher,
        command=search.command("search_band.py"),
        workers=bands.workers_given,
    shell:
        logged("{params.launcher} {params.command} {wildcards.number} {params.workers}")
