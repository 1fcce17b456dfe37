"""The strain formats. Each is a module with the three functions of `base.Format`."""

from pathlib import Path

from ulbdm_core.errors import UserError
from ulbdm_core.strain.formats import gwf, gwosc_hdf5, gwosc_text, gwpy_hdf5, sft
from ulbdm_core.strain.formats.base import Format, first_bytes

# The first that recognises a file reads it.
FORMATS: dict[str, Format] = {
    "GWOSC HDF5": gwosc_hdf5,
    "gwpy HDF5": gwpy_hdf5,
    "GWF": gwf,
    "SFT": sft,
    "GWOSC text": gwosc_text,
}


def format_of(path: Path) -> str:
    """The name of a file's format, judged by its content."""
    head = first_bytes(path)
    for name, candidate in FORMATS.items():
        if candidate.recognise(path, head):
            return name
    if not head:
        cause = "is empty"
    elif head.startswith(b"version https://git-lfs"):
        cause = "is a Git LFS pointer, not the data"
    elif head.lstrip().startswith(b"<"):
        cause = "is a web page or XML, as a failed download leaves"
    else:
        cause = f"is none of {', '.join(FORMATS)} (with its header) or a LAL cache"
    raise UserError(f"{path} {cause}. Download it again, or narrow `files` to leave it out.")
