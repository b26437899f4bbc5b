rule freeze:
    """Write one stage's settings. Jobs read these and never the config, which may be edited while they wait."""
    output:
        "results/jobs/{stage}-{digest}.json",
    log:
        "results/logs/freeze-{stage}-{digest}.log",
    localrule: True
    params:
        settings=project.frozen_text,
    message:
        "Freezing the settings of the stage {wildcards.stage}"
    shell:
        "printf %s {params.settings:q} >{output} 2>{log}"
