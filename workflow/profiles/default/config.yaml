# Plain `snakemake` finds this profile through the link `profiles` beside the Snakefile, and lets it override
# the user's. So it holds only what recovery needs: hpdwind takes a lock that a killed run cannot leave behind,
# and writes every file in one step.
nolock: true
rerun-incomplete: true
