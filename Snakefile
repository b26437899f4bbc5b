from snakemake.utils import min_version

from hpdwind.pipeline.cache import SIMULATED_SCANS, sums_file
from hpdwind.pipeline.project import Project
from hpdwind.pipeline.resources import (
    PYTHON,
    covariance_work,
    local_memory,
    python_on_ranks,
    study_work,
    sums_work,
)

min_version("9.27")

project = Project(workflow, config)


report: "workflow/report/workflow.rst"


include: "workflow/rules/settings.smk"
include: "workflow/rules/sweep.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/search.smk"


rule all:
    default_target: True
    input:
        rules.merge.output,
        rules.figure.output,
        rules.tables.output,


onstart:
    project.start()


onerror:
    print("The run failed. Finished work is kept; run again to go on.")
