STUDIES = ["signal", "cadence", "gradient", "modulation", "budget", "reality"]
CROSSCHECKS = ["field", "wall", "control", "leggett"]

study_mpi = project.mpi("{group}_{name}", study_work)


rule studies:
    input:
        expand("results/studies/{name}.png", name=STUDIES),
        "results/studies/claims.md",


rule budget:
    input:
        "results/studies/budget.png",


rule crosschecks:
    input:
        expand("results/crosschecks/{name}.passed", name=CROSSCHECKS),


rule compute:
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


rule draw:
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
        step="draw",
    message:
        "Writing {output}"
    shell:
        "{params.python} -m hpdwind.pipeline.steps {params.step} {wildcards.name}"
        " {input.result} {output} 2>&1 | tee {log}"


use rule draw as tabulate with:
    output:
        report("results/{group}/{name}.md", category="{group}"),
    log:
        "results/logs/{group}-{name}.md.log",
    params:
        python=PYTHON,
        step="tabulate",


# Apart from the drawing, because Snakemake deletes the outputs of a rule that fails.
use rule draw as judge with:
    input:
        result="results/{group}/{name}.nc",
        plot="results/{group}/{name}.png",
    output:
        "results/{group}/{name}.passed",
    log:
        "results/logs/{group}-{name}.passed.log",
    params:
        python=PYTHON,
        step="judge",
