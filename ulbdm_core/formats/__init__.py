"""The strain formats. Each is the three functions of a `base.Format`."""

from pathlib import Path

from ulbdm_core.errors import UserError
from ulbdm_core.formats import gwf, gwosc_text, hdf5, numpy_files, sft, text
from ulbdm_core.formats.base import AbsentError, Format, first_bytes

# The first that recognises a file reads it.
FORMATS = {
    "GWOSC HDF5": Format(hdf5.recognise_gwosc, hdf5.describe_gwosc, hdf5.open_file),
    "gwpy HDF5": Format(hdf5.recognise, hdf5.describe, hdf5.open_file),
    "GWF": Format(gwf.recognise, gwf.describe, gwf.open_file),
    "SFT": Format(sft.recognise, sft.describe, sft.open_file),
    "GWOSC text": Format(gwosc_text.recognise, gwosc_text.describe, gwosc_text.open_file),
    "NumPy": Format(numpy_files.recognise, numpy_files.describe, numpy_files.open_file),
    "timed text": Format(text.recognise, text.describe, text.open_file),
}


def format_of(path: Path) -> str:
    """The name of a file's format, judged by its content."""
    head = first_bytes(path)
    for name, candidate in FORMATS.items():
        if candidate.recognise(path, head):
            return name
    if not head:
        raise AbsentError(f"{path} is empty. Download it again, or leave it out of `files`.")
    if head.startswith(b"version https://git-lfs"):
        cause = "is a Git LFS pointer, not the data"
    elif head.lstrip().startswith(b"<"):
        cause = "is a web page or XML, as a failed download leaves"
    else:
        cause = (
            f"is none of {', '.join(FORMATS)} or a list of files. Text needs GWOSC's header, or a "
            "GPS time in seconds beside each sample"
        )
    raise UserError(f"{path} {cause}. Download it again, or narrow `files` to leave it out.")
