rule search:
    input:
        "results/search/search.png",


rule validation:
    input:
        expand("results/validation/{name}.passed", name=["likelihood", "toys", "injection"]),


rule simulate:
    input:
        project.simulation_settings,
    output:
        SIMULATED_SCANS,
    log:
        "results/logs/simulate.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        python=PYTHON,
    message:
        "Simulating scans"
    shell:
        "{params.python} -m hpdwind.pipeline.search_steps simulate {input} {output} 2>&1 | tee {log}"


rule survey:
    input:
        settings=project.search_settings,
        simulated=project.simulated_scans,
    output:
        "results/search/survey.nc",
    log:
        "results/logs/survey.log",
    benchmark:
        "results/benchmarks/survey.tsv"
    conda:
        "../../envs/environment.yaml"
    threads: mpi.threads
    resources:
        mpi=mpi.launcher,
        tasks=mpi.tasks,
        cpus_per_task=1,
        mem_mb_per_cpu=1500,
        runtime=mpi.search_minutes,
    params:
        python=mpi.python,
    message:
        "Checking the scans and measuring their noise"
    shell:
        "{params.python} hpdwind.pipeline.search_steps examine {input.settings} {output} {resources.tasks}"
        " 2>&1 | tee {log}"


rule sums:
    input:
        settings=project.search_settings,
        simulated=project.simulated_scans,
        survey=rules.survey.output,
    output:
        "results/search/sums-{part}.nc",
    log:
        "results/logs/sums-{part}.log",
    benchmark:
        "results/benchmarks/sums-{part}.tsv"
    conda:
        "../../envs/environment.yaml"
    threads: mpi.threads
    resources:
        mpi=mpi.launcher,
        tasks=mpi.tasks,
        cpus_per_task=1,
        mem_mb_per_cpu=2000,
        runtime=mpi.search_minutes,
    params:
        python=mpi.python,
    message:
        "Summing the likelihood over part {wildcards.part} of the scans"
    shell:
        "{params.python} hpdwind.pipeline.search_steps add_up {input.settings} {input.survey} {wildcards.part}"
        " {output} {resources.tasks} 2>&1 | tee {log}"


rule conclude:
    input:
        settings=project.search_settings,
        survey=rules.survey.output,
        sums=project.search_sums,
    output:
        "results/search/search.nc",
    log:
        "results/logs/conclude.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        python=PYTHON,
    message:
        "Setting limits"
    shell:
        "{params.python} -m hpdwind.pipeline.search_steps conclude {input.settings} {input.survey} {output}"
        " {input.sums} 2>&1 | tee {log}"
