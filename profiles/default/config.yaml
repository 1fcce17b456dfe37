# Snakemake applies this to every run of the workflow, local or not.
keep-going: true # one failed band stops no other
scheduler: greedy # the default solves an integer program before every job
# An edit to a rule is no reason to condition a store again; conditioning has a version for that.
rerun-triggers: [mtime, params]
ignore-incomplete: true # files are written whole or not at all
nolock: true # the workflow locks its output folder, not the working directory
