survey_mpi = project.mpi("search", work.survey_work)
sums_mpi = project.mpi("search", work.sums_work)


rule search:
    input:
        "results/search/search.png",


rule validation:
    input:
        expand("results/validation/{name}.passed", name=["likelihood", "toys", "injection"]),


rule simulate:
    input:
        project.settings("simulation", SIMULATED_SCANS),
    output:
        SIMULATED_SCANS,
    log:
        "results/logs/simulate.log",
    localrule: True
    resources:
        mem_mb=local_memory,
    params:
        python=PYTHON,
    message:
        "Simulating scans"
    shell:
        "{params.python} -m hpdwind.pipeline.search_steps simulate {input} {output} 2>&1 | tee {log}"


rule survey:
    input:
        settings=project.settings("search", "results/search/survey.nc"),
        scans=project.scans,
    output:
        "results/search/survey.nc",
    log:
        "results/logs/survey.log",
    benchmark:
        "results/benchmarks/survey.tsv"
    threads: survey_mpi.threads
    resources:
        **survey_mpi.resources,
    params:
        python=python_on_ranks,
    message:
        "Checking the scans and measuring their noise"
    shell:
        "{params.python} hpdwind.pipeline.search_steps examine {input.settings} {output} {resources.tasks}"
        " 2>&1 | tee {log}"


rule sums:
    input:
        settings=project.settings("search", "results/search/sums-{part}.nc"),
        scans=project.scans,
        survey=rules.survey.output,
    output:
        "results/search/sums-{part}.nc",
    log:
        "results/logs/sums-{part}.log",
    benchmark:
        "results/benchmarks/sums-{part}.tsv"
    threads: sums_mpi.threads
    resources:
        **sums_mpi.resources,
    params:
        python=python_on_ranks,
    message:
        "Summing the likelihood over part {wildcards.part} of the scans"
    shell:
        "{params.python} hpdwind.pipeline.search_steps add_up {input.settings} {input.survey} {wildcards.part}"
        " {output} {resources.tasks} 2>&1 | tee {log}"


rule conclude:
    input:
        settings=project.settings("search", "results/search/search.nc"),
        survey=rules.survey.output,
        sums=project.search_parts,
    output:
        "results/search/search.nc",
    log:
        "results/logs/conclude.log",
    localrule: True
    resources:
        mem_mb=local_memory,
    params:
        python=PYTHON,
    message:
        "Setting limits"
    shell:
        "{params.python} -m hpdwind.pipeline.search_steps conclude {input.settings} {input.survey} {output}"
        " {input.sums} 2>&1 | tee {log}"
