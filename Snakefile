# A rule depends on the config only through an input `project.settings(STAGE)`: a JSON file with just the keys that
# src/hpdwind/pipeline/stages.py lists for that stage. Editing one of them renames the file, and the rule runs again.
# The programs that the rules call are in src/hpdwind/pipeline/steps.py and worker.py.

from snakemake.utils import min_version

from hpdwind.pipeline.cache import SIMULATED_SCANS, counts_file, limits_file, sums_file
from hpdwind.pipeline.project import Project
from hpdwind.pipeline.resources import (
    PYTHON,
    count_cost,
    covariance_cost,
    limits_cost,
    local_memory,
    python_on_ranks,
    study_cost,
    sums_cost,
)

min_version("9.27")

project = Project(workflow, config)


report: "workflow/report/workflow.rst"


include: "workflow/rules/settings.smk"
include: "workflow/rules/sweep.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/search.smk"


rule all:
    """Target: the forecast, with its figures and tables."""
    default_target: True
    input:
        rules.merge.output,
        rules.figure.output,
        rules.tables.output,


onstart:
    project.start()


onerror:
    print("The run failed. Finished work is kept; run again to go on.")
