"""Look at the jobs of the private Slurm cluster."""

import json
import subprocess

# The shipped profile, asking Slurm every second. Real clusters frown on that.
SLURM = [
    "--profile=slurm",
    "--slurm-init-seconds-before-status-checks=1",
    "--seconds-between-status-checks=1",
]
UP_TO_RESULTS = ["--until=gather_bands"]  # the report is the dearest job of a small search


def slurm_jobs(folder):
    """The fields of every job that was submitted from this folder, oldest first."""
    text = subprocess.check_output(["scontrol", "--oneliner", "show", "jobs"], text=True)
    lines = [line for line in text.splitlines() if f"WorkDir={folder.path} " in line]
    jobs = [dict(word.split("=", 1) for word in line.split() if "=" in word) for line in lines]
    return sorted(jobs, key=lambda job: int(job["JobId"]))


def band_jobs(folder, index):
    return [
        job for job in slurm_jobs(folder) if job["Comment"].endswith(f"band_wildcards_{index:05d}")
    ]


def notes(folder, job, label):
    """The lines of a job's log that have this label."""
    lines = folder.log(job).read_text().splitlines()
    return [line.partition(": ")[2] for line in lines if line.startswith(f"{label}: ")]


def writer(folder, index):
    """The process and Slurm job of a band, once it has begun to write."""
    if any(folder.band(index).parent.glob(f".{folder.band(index).name}.*.part")):
        return json.loads(notes(folder, folder.band(index).stem, "started")[0])
    return None
