# Snakemake applies this to every run of the workflow, local or not.

# Read --configfile with ulbdm's reader, which takes UTF-16 and tabs and explains mistakes.
__use_yte__: true
__definitions__:
  - from ulbdm_core.workflow.refusals import lend_reader_to_snakemake
  - lend_reader_to_snakemake()

keep-going: true # one failed band stops no other
scheduler: greedy # the default solves an integer program before every job
# The origin that each file records says whether it is stale; no change of code or parameters does.
rerun-triggers: [mtime]
ignore-incomplete: true # files are written whole or not at all
nolock: true # the workflow locks its output folder, not the working directory
