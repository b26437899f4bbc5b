shard_mpi = project.shard_mpi()
covariance_mpi = project.mpi("covariances", covariance_cost)


rule jobs:
    """Cut the points that no stored shard holds into jobs. Depends on the forecast's settings and `mpi`."""
    input:
        settings=project.settings("jobs"),
    output:
        project.job_files,
    log:
        "results/logs/jobs.log",
    localrule: True
    resources:
        mem_mb=local_memory,
    params:
        python=PYTHON,
    message:
        "Writing the jobs"
    shell:
        "{params.python} -m hpdwind.pipeline.steps jobs {input} 2>&1 | tee {log}"


rule shard:
    """Compute one block of masses, for one field and one scenario. Depends on its job file alone."""
    input:
        job=project.job_file,
    output:
        "results/shards/{name}.h5",
    log:
        "results/logs/shard-{name}.log",
    benchmark:
        "results/benchmarks/shard-{name}.tsv"
    wildcard_constraints:
        name="[0-9a-f]{16}",
    threads: shard_mpi.threads
    resources:
        **shard_mpi.resources,
    params:
        python=python_on_ranks,
        label=project.shard_label,
    message:
        "Computing {params.label}"
    shell:
        "{params.python} hpdwind.pipeline.worker {input.job} {output} {resources.tasks} 2>&1 | tee {log}"


rule covariances:
    """Compute the matrices of `keep_covariances`. Depends on the forecast's settings."""
    input:
        settings=project.settings("covariances", "results/jobs/covariances.nc"),
    output:
        "results/jobs/covariances.nc",
    log:
        "results/logs/covariances.log",
    benchmark:
        "results/benchmarks/covariances.tsv"
    threads: covariance_mpi.threads
    resources:
        **covariance_mpi.resources,
    params:
        python=python_on_ranks,
    message:
        "Assembling the kept covariances"
    shell:
        "{params.python} hpdwind.pipeline.steps covariances {input} {output} {resources.tasks}"
        " 2>&1 | tee {log}"


rule join:
    """Assemble the forecast from the shards. Depends on the forecast's settings."""
    input:
        settings=project.settings("sweep", "results/sensitivity.nc", staged="results/jobs/sensitivity.nc"),
        shards=project.shards,
        covariances=rules.covariances.output if project.keeps_covariances else [],
    output:
        "results/jobs/sensitivity.nc",
    log:
        "results/logs/join.log",
    localrule: True
    resources:
        mem_mb=local_memory,
    params:
        python=PYTHON,
    message:
        "Merging the shards"
    shell:
        "{params.python} -m hpdwind.pipeline.steps join {input.settings} {output}"
        " {input.shards} {input.covariances} 2>&1 | tee {log}"


rule merge:
    """Move the new result into place.

    Snakemake deletes a rule's output before it runs the rule. If `join` wrote here and failed, the earlier result
    would be lost.
    """
    input:
        rules.join.output,
    output:
        "results/sensitivity.nc",
    log:
        "results/logs/merge.log",
    localrule: True
    message:
        "Writing {output}"
    shell:
        "mv {input} {output} 2>{log}"


rule figure:
    """Draw the forecast. Depends on `overlays` and on the content of their files."""
    input:
        result=rules.merge.output,
        overlays=project.settings("overlays"),
    output:
        report("results/sensitivity.png", caption="../report/sensitivity.rst", category="Sensitivity"),
        report("results/sensitivity.pdf", caption="../report/sensitivity.rst", category="Sensitivity"),
        [
            report(f"results/sweep.{kind}", category="Sensitivity")
            for kind in ("png", "pdf")
            if project.has_sweep
        ],
    log:
        "results/logs/figure.log",
    localrule: True
    resources:
        mem_mb=local_memory,
    params:
        python=PYTHON,
    message:
        "Drawing the figures"
    shell:
        "{params.python} -m hpdwind.pipeline.steps figure {input.result} {input.overlays} {output}"
        " 2>&1 | tee {log}"


rule tables:
    """Write the forecast as a table and in the AxionLimits format, and write its full config."""
    input:
        rules.merge.output,
    output:
        report("results/sensitivity.csv", category="Sensitivity"),
        report("results/config.yaml", category="Config"),
        directory("results/limits"),
    log:
        "results/logs/tables.log",
    localrule: True
    resources:
        mem_mb=local_memory,
    params:
        python=PYTHON,
    message:
        "Writing results/sensitivity.csv and results/limits"
    shell:
        "{params.python} -m hpdwind.pipeline.steps tables {input} {output} 2>&1 | tee {log}"
