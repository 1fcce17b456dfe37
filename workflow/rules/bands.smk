# One job for each band, with its sub-bands spread over the backend's workers.


rule search_band:
    input:
        band_inputs,
    output:
        numbered(band_path),
    log:
        search.log("band_{number}"),
    benchmark:
        search.benchmark("band_{number}")
    conda:
        ENVIRONMENT
    threads: search.band_threads
    resources:
        **search.band_resources(),
    params:
        command=search.band_command,
    shell:
        LOGGED
