"""The sweep, the search and the studies as Snakemake jobs. No science is decided here.

A run goes through these steps:

1. launch.py starts Snakemake, and terminal.py shows its progress.
2. project.py reads the config and answers the rules in workflow/rules. results_folder.py guards results/.
3. stages.py picks the settings that each stage depends on, and cache.py freezes them and keeps receipts of results.
4. jobs.py cuts the sweep into jobs, and batches.py the search. resources.py gives each job its ranks, memory and time.
5. worker.py computes a job into a shard, in the format of shards.py, and merge.py joins the shards.
   The programs of all other rules are in steps.py.

check.py is the report of `hpdwind check`. snakemake_internals.py has all that relies on Snakemake's internals.

A physicist may want to edit resources.py, to suit a cluster. A new rule needs a function in steps.py, its settings
in stages.py, and its outputs in results_folder.py.
"""
