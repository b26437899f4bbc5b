from snakemake.utils import min_version

from hpdwind.pipeline.frozen import MERGED_STAMP, SIMULATED_SCANS
from hpdwind.pipeline.project import Project
from hpdwind.pipeline.resources import PYTHON

min_version("9.27")

project = Project(workflow)
mpi = project.resources


report: "workflow/report/workflow.rst"


include: "workflow/rules/sweep.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/search.smk"


rule all:
    default_target: True
    input:
        rules.figure.output,
        rules.tables.output,


onerror:
    print("The run failed: see the first error above. Finished work is kept; run again to go on.")
