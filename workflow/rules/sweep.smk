rule shard:
    """One block of masses, for one field and one qubit scenario."""
    input:
        job=ancient("results/jobs/{name}.h5"),
    output:
        "results/shards/{name}.h5",
    log:
        "results/logs/shard-{name}.log",
    benchmark:
        "results/benchmarks/shard-{name}.tsv"
    wildcard_constraints:
        name="[0-9a-f]{16}",
    conda:
        "../../envs/environment.yaml"
    threads: mpi.threads
    resources:
        mpi=mpi.launcher,
        tasks=mpi.tasks,
        cpus_per_task=1,
        mem_mb_per_cpu=mpi.shard_megabytes,
        runtime=mpi.shard_minutes,
    params:
        python=mpi.python,
    message:
        "Computing shard {wildcards.name}"
    shell:
        "{params.python} hpdwind.pipeline.worker {input.job} {output} {resources.tasks} 2>&1 | tee {log}"


rule merge:
    """Replaces results/sensitivity.nc in one step. As a declared output it would be deleted first."""
    input:
        shards=project.shards,
        settings=project.sweep_settings,
    output:
        touch(MERGED_STAMP),
    log:
        "results/logs/merge.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        python=PYTHON,
    message:
        "Merging the shards into results/sensitivity.nc"
    shell:
        "{params.python} -m hpdwind.pipeline.sweep_steps merge {input.settings} 2>&1 | tee {log}"


rule:
    name:
        "results/sensitivity.nc"
    input:
        MERGED_STAMP,


rule figure:
    input:
        merged=MERGED_STAMP,
        overlays=project.overlays,
    output:
        report("results/sensitivity.png", caption="../report/sensitivity.rst", category="Sensitivity"),
        report("results/sensitivity.pdf", caption="../report/sensitivity.rst", category="Sensitivity"),
    log:
        "results/logs/figure.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        python=PYTHON,
    message:
        "Drawing results/sensitivity.png and .pdf"
    shell:
        "{params.python} -m hpdwind.pipeline.sweep_steps figure {input.overlays} {output} 2>&1 | tee {log}"


rule tables:
    input:
        MERGED_STAMP,
    output:
        report("results/sensitivity.csv", category="Sensitivity"),
        report("results/config.yaml", category="Config"),
        directory("results/limits"),
    log:
        "results/logs/tables.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        python=PYTHON,
    message:
        "Writing results/sensitivity.csv and results/limits"
    shell:
        "{params.python} -m hpdwind.pipeline.sweep_steps tables {output} 2>&1 | tee {log}"
