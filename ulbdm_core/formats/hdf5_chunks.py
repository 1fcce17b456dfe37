"""Read gzipped HDF5 chunks with libdeflate, which takes half the time of HDF5's own zlib."""

import deflate
import h5py
import numpy as np

from ulbdm_core.arrays import Array

_SUM_BYTES = 4  # of Fletcher-32, before or after the compression


def _only_gzipped(dataset: h5py.Dataset) -> bool:
    """Whether a chunk inflates to plain samples. Its zlib stream has a checksum of its own."""
    pipeline = dataset.id.get_create_plist()
    filters = [pipeline.get_filter(index)[0] for index in range(pipeline.get_nfilters())]
    gzipped = [each for each in filters if each != h5py.h5z.FILTER_FLETCHER32]
    plain = dataset.ndim == 1 and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
    return bool(gzipped == [h5py.h5z.FILTER_DEFLATE] and plain and dataset.dtype.kind in "fc")


def read_into(dataset: h5py.Dataset, first: int, out: Array) -> None:
    """Write the samples from `first` on into `out`."""
    stop = first + len(out)
    if _only_gzipped(dataset) and stop <= len(dataset):
        size, dtype, read = dataset.chunks[0], dataset.dtype, dataset.id.read_direct_chunk
        try:
            for start in range(first - first % size, stop, size):
                whole = deflate.zlib_decompress(
                    read((start,))[1], size * dtype.itemsize + _SUM_BYTES
                )
                samples = np.frombuffer(whole, dtype, size)[max(first - start, 0) : stop - start]
                out[max(start - first, 0) : start - first + size] = samples
            return
        except (deflate.DeflateError, OSError, RuntimeError, ValueError):
            pass  # HDF5 reads a chunk that is unwritten or unpacked, and names any damage
    if dataset.dtype == out.dtype:
        dataset.read_direct(out, np.s_[first:stop])
    else:
        out[:] = dataset[first:stop]  # HDF5 is slow to convert
