STUDIES = ["signal", "cadence", "gradient", "modulation", "budget"]
CROSSCHECKS = ["field", "wall", "control"]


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
        settings=project.item_settings,
    output:
        "results/{group}/{name}.nc",
    log:
        "results/logs/{group}-{name}.log",
    benchmark:
        "results/benchmarks/{group}-{name}.tsv"
    wildcard_constraints:
        group="studies|crosschecks|validation",
    conda:
        "../../envs/environment.yaml"
    threads: mpi.threads
    resources:
        mpi=mpi.launcher,
        tasks=mpi.tasks,
        cpus_per_task=1,
        mem_mb_per_cpu=1500,
        runtime=mpi.item_minutes,
    params:
        python=mpi.python,
    message:
        "Computing {wildcards.group}/{wildcards.name}"
    shell:
        "{params.python} hpdwind.study_steps compute {wildcards.group} {wildcards.name}"
        " {input.settings} {output} {resources.tasks} 2>&1 | tee {log}"


rule draw:
    input:
        result="results/{group}/{name}.nc",
    output:
        report("results/{group}/{name}.png", category="{group}"),
    log:
        "results/logs/{group}-{name}.png.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        python=PYTHON,
        step="draw",
    message:
        "Writing {output}"
    shell:
        "{params.python} -m hpdwind.study_steps {params.step} {wildcards.name}"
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
