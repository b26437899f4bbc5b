sums_mpi = project.mpi("sums_{batch}", sums_cost)
count_job = project.mpi("sums_{batch}", count_cost)
limits_job = project.mpi("search", limits_cost)


rule search:
    """Target: the search of `search.data`, or else of simulated scans, with its figures."""
    input:
        "results/search/search.png",
        "results/search/diagnostics.png",


rule validation:
    """Target: the validations of the search's statistics."""
    input:
        expand(
            "results/validation/{name}.passed",
            name=["likelihood", "toys", "injection", "blemishes", "real_cell"],
        ),


rule simulate:
    """Simulate scans. Depends on the forecast's settings, `select` and `simulate`."""
    input:
        settings=project.settings("simulation", SIMULATED_SCANS),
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
        "{params.python} -m hpdwind.pipeline.steps simulate {input} {output} 2>&1 | tee {log}"


rule count:
    """Count the scans in files that several jobs share. A file may grow meanwhile, so the jobs must agree on that."""
    input:
        settings=project.settings("sums_{batch}"),
    output:
        counts_file("{batch}"),
    log:
        "results/logs/count-{batch}.log",
    benchmark:
        "results/benchmarks/count-{batch}.tsv"
    threads: count_job.threads
    resources:
        **count_job.resources,
    params:
        python=python_on_ranks,
        label=project.batch_label,
    message:
        "Counting the scans of {params.label}"
    shell:
        "{params.python} hpdwind.pipeline.steps count {input.settings} {output} 2>&1 | tee {log}"


rule sums:
    """Sum the likelihood of one batch of scans.

    Depends on the forecast's settings but `confidence`, on `select`, and on `columns`, `noise` and `masses` of `search`.
    """
    input:
        settings=project.settings("sums_{batch}", sums_file("{batch}")),
        before=project.before_sums,
    output:
        sums_file("{batch}"),
    log:
        "results/logs/sums-{batch}.log",
    benchmark:
        "results/benchmarks/sums-{batch}.tsv"
    threads: sums_mpi.threads
    resources:
        **sums_mpi.resources,
    params:
        python=python_on_ranks,
        label=project.batch_label,
    message:
        "Cleaning and summing the scans of {params.label}"
    shell:
        "{params.python} hpdwind.pipeline.steps sums {input.settings} {output} {resources.tasks}"
        " {input.before} 2>&1 | tee {log}"


rule limits:
    """Set the limits in some ranges of masses. Depends on the forecast's settings, `select` and all of `search`."""
    input:
        settings=project.settings("search"),
        sums=project.search_sums,
    output:
        temp(limits_file("{digest}", "{job}")),
    log:
        "results/logs/limits-{digest}-{job}.log",
    benchmark:
        "results/benchmarks/limits-{digest}-{job}.tsv"
    threads: limits_job.threads
    resources:
        **limits_job.resources,
    params:
        python=python_on_ranks,
    message:
        "Setting limits"
    shell:
        "{params.python} hpdwind.pipeline.steps limits {input.settings} {wildcards.job} {output} 2>&1 | tee {log}"


rule conclude:
    """Join the limits and list the candidates. Depends on the same settings as the rule `limits`."""
    input:
        settings=project.settings("search", "results/search/search.nc"),
        sums=project.search_sums,
        limits=project.limit_files,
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
        "Listing candidates"
    shell:
        "{params.python} -m hpdwind.pipeline.steps conclude {input.settings} {output} {input.limits} 2>&1 | tee {log}"


rule diagnose:
    """Draw the diagnostics of the search."""
    input:
        result="results/search/search.nc",
    output:
        report("results/search/diagnostics.png", category="search"),
    log:
        "results/logs/search-diagnostics.png.log",
    localrule: True
    resources:
        mem_mb=local_memory,
    params:
        python=PYTHON,
    message:
        "Writing {output}"
    shell:
        "{params.python} -m hpdwind.pipeline.steps draw diagnostics {input.result} {output} 2>&1 | tee {log}"


ruleorder: diagnose > draw
