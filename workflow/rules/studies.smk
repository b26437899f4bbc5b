STUDIES = ["signal", "cadence", "gradient", "modulation", "budget", "reality"]
CROSSCHECKS = ["field", "wall", "control", "leggett"]

study_mpi = project.mpi("{group}_{name}", study_cost)


rule studies:
    """Target: the figures of all studies, and the table of the paper's claims."""
    input:
        expand("results/studies/{name}.png", name=STUDIES),
        "results/studies/claims.md",


rule budget:
    """Target: the noise budget alone."""
    input:
        "results/studies/budget.png",


rule crosschecks:
    """Target: the cross-checks of the model against simulations."""
    input:
        expand("results/crosschecks/{name}.passed", name=CROSSCHECKS),


rule compute:
    """Run one study, cross-check or validation. Depends on the forecast's settings and on its own section."""
    input:
        settings=project.settings("{group}_{name}", "results/{group}/{name}.nc"),
    output:
        "results/{group}/{name}.nc",
    log:
        "results/logs/{group}-{name}.log",
    benchmark:
        "results/benchmarks/{group}-{name}.tsv"
    wildcard_constraints:
        group="studies|crosschecks|validation",
    threads: study_mpi.threads
    resources:
        **study_mpi.resources,
    params:
        python=python_on_ranks,
    message:
        "Computing {wildcards.group}/{wildcards.name}"
    shell:
        "{params.python} hpdwind.pipeline.steps compute {wildcards.group} {wildcards.name}"
        " {input.settings} {output} {resources.tasks} 2>&1 | tee {log}"


# The rules below are alike, but are written out: `use rule ... with` would drop their `localrule`.
rule draw:
    """Draw the figure of a result."""
    input:
        result="results/{group}/{name}.nc",
    output:
        report("results/{group}/{name}.png", category="{group}"),
    log:
        "results/logs/{group}-{name}.png.log",
    localrule: True
    resources:
        mem_mb=local_memory,
    params:
        python=PYTHON,
    message:
        "Writing {output}"
    shell:
        "{params.python} -m hpdwind.pipeline.steps draw {wildcards.name} {input.result} {output} 2>&1 | tee {log}"


rule tabulate:
    """Write the result of a study as a Markdown table."""
    input:
        result="results/{group}/{name}.nc",
    output:
        report("results/{group}/{name}.md", category="{group}"),
    log:
        "results/logs/{group}-{name}.md.log",
    localrule: True
    resources:
        mem_mb=local_memory,
    params:
        python=PYTHON,
    message:
        "Writing {output}"
    shell:
        "{params.python} -m hpdwind.pipeline.steps tabulate {wildcards.name} {input.result} {output} 2>&1 | tee {log}"


rule judge:
    """Fail if a check failed. This is apart from `draw`, since Snakemake deletes a failed rule's outputs."""
    input:
        result="results/{group}/{name}.nc",
        plot="results/{group}/{name}.png",
    output:
        "results/{group}/{name}.passed",
    log:
        "results/logs/{group}-{name}.passed.log",
    localrule: True
    resources:
        mem_mb=local_memory,
    params:
        python=PYTHON,
    message:
        "Writing {output}"
    shell:
        "{params.python} -m hpdwind.pipeline.steps judge {wildcards.name} {input.result} {output} 2>&1 | tee {log}"
