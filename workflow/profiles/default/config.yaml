# Snakemake applies this profile by itself; it finds it through the link `profiles` beside the Snakefile.
cores: all
# hpdwind takes a lock that a killed run cannot leave behind, and writes every file in one step.
nolock: true
rerun-incomplete: true
# All that a result depends on is in its frozen input files.
rerun-triggers: [mtime, input]
scheduler: greedy
quiet: [host, reason]
