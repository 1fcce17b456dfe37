# Band files to each model's results, and those to the report.

GATHER = gather_cost(search.plan)
SMALL = GATHER.seconds < 30  # less than a job waits in a queue
# Without a campaign, only the results of an earlier one need a job.
CAMPAIGN = [search.settings["injections"]] if any(OUT.glob("settings/injections_*")) else []
if search.config.injections:
    CAMPAIGN = [search.settings["injections"], *rules.gather_injections.output]


rule gather_bands:
    input:
        list(search.files["bands"]),
    output:
        of_models(RESULT_FILES),
    log:
        OUT / "logs/gather.log",
    benchmark:
        OUT / "logs/gather.tsv"
    localrule: SMALL
    resources:
        **request(COMPUTE, lambda wildcards: GATHER),
    shell:
        script("gather.py")


rule write_report:
    input:
        list(search.files["results"]),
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
    shell:
        script("report.py")


rule partial:
    """Results and report from the bands that are done, with the others shown as holes."""
    log:
        OUT / "logs/partial.log",
    localrule: True
    shell:
        script("partial.py")
