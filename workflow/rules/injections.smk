# Signals added to the store's data or to simulated noise, and searched for. No band is needed.


rule begin_injections:
    """Record the campaign's settings, and set aside the results of another campaign."""
    input:
        ancient(search.settings["search"]),
    output:
        search.settings["injections"],
    log:
        OUT / "logs/begin_injections.log",
    localrule: True
    shell:
        script("begin.py injections")


rule inject:
    input:
        injection_inputs,
    output:
        OUT / "injections/injection_{number}.h5",
    log:
        OUT / "logs/injection_{number}.log",
    benchmark:
        OUT / "logs/injection_{number}.tsv"
    resources:
        **request(COMPUTE, lambda wildcards: search.injection_jobs[int(wildcards.number)].cost),
    params:
        settings=search.settings["injections"].stem,
    shell:
        script("inject.py {wildcards.number}")


rule gather_injections:
    input:
        list(search.files["parts"]),
    output:
        of_models(INJECTION_FILES),
    log:
        OUT / "logs/injections.log",
    localrule: True
    shell:
        script("gather_injections.py")
