# Band files to each model's results, and those to the report.

GATHER = gather_cost(search.plan)
SMALL = GATHER.seconds < 30  # less than a job waits in a queue
# Without a campaign, only the results of an earlier one need a job.
CAMPAIGN = [search.settings["injections"]] if any(OUT.glob("settings/injections_*")) else []
if search.config.injections:
    CAMPAIGN = [search.settings["injections"], *rules.gather_injections.output]


rule gather_bands:
    input:
        search.paths("bands"),
    output:
        of_models(RESULT_FILES),
    log:
        OUT / "logs/gather.log",
    benchmark:
        OUT / "logs/gather.tsv"
    localrule: SMALL
    resources:
        **request(COMPUTE, lambda wildcards: GATHER),
    params:
        command=search.command("gather.py"),
    shell:
        logged("{params.command}")


rule write_report:
    input:
        search.paths("results"),
        CAMPAIGN,
    output:
        OUT / "report.html",
        search.settings["report"],
    log:
        OUT / "logs/report.log",
    benchmark:
        OUT / "logs/report.tsv"
    localrule: SMALL
    resources:
        **request(COMPUTE, lambda wildcards: GATHER),
    params:
        settings=search.settings["report"].stem,
        command=search.command("report.py"),
    shell:
        logged("{params.command}")


rule partial:
    """Results and report from the bands that are done, with the others shown as holes."""
    log:
        OUT / "logs/partial.log",
    localrule: True
    params:
        command=search.command("partial.py"),
    shell:
        logged("{params.command}")
