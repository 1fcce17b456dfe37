# Band files to each model's results, and those to the report.


rule gather_bands:
    input:
        gather_inputs,
    output:
        RESULTS,
    log:
        search.log("gather"),
    benchmark:
        search.benchmark("gather")
    localrule: search.small
    conda:
        ENVIRONMENT
    resources:
        **search.resources(lambda wildcards: gather_cost(search.plan)),
    params:
        command=lambda wildcards: search.command("gather.py"),
    shell:
        LOGGED


rule write_report:
    input:
        report_inputs,
    output:
        REPORT,
    log:
        search.log("report"),
    benchmark:
        search.benchmark("report")
    localrule: search.small
    conda:
        ENVIRONMENT
    resources:
        **search.resources(lambda wildcards: gather_cost(search.plan)),
    params:
        command=lambda wildcards: search.command("report.py"),
    shell:
        LOGGED


rule partial:
    """Results and report from the bands that are done, with the others shown as holes."""
    log:
        search.log("partial"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        command=lambda wildcards: search.command("partial.py"),
    shell:
        LOGGED
