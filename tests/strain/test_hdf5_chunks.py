"""However a dataset is chunked and filtered, its samples are those that h5py reads."""

import h5py
import numpy as np
import pytest

from ulbdm_core.formats import hdf5_chunks
from ulbdm_core.formats.hdf5_chunks import read_into


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", "<c8", "<i2"])
@pytest.mark.parametrize("filters", [{}, {"fletcher32": True}, {"shuffle": True}])
@pytest.mark.parametrize("written", [1000, 300])
def test_samples_are_h5pys(tmp_path, dtype, filters, written):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        series = file.create_dataset("x", (1000,), dtype, chunks=(64,), compression=1, **filters)
        series[:written] = np.random.default_rng(0).normal(0, 99, written).astype(dtype)
    with h5py.File(tmp_path / "a.h5") as file:
        for first, stop in [(0, 1000), (3, 5), (64, 128), (63, 129), (250, 999)]:
            read_into(
                file["x"], first, out := np.empty(stop - first, complex if "c" in dtype else float)
            )
            np.testing.assert_array_equal(out, file["x"][first:stop])


def test_gwoscs_own_files_take_the_fast_way(real_data, monkeypatch):
    with h5py.File(real_data / "strain" / "H-H1_GWOSC_4KHZ_R1-1126259447-32.hdf5") as file:
        expected = file["strain/Strain"][5:]
        inflate, calls = hdf5_chunks.deflate.zlib_decompress, []
        monkeypatch.setattr(
            hdf5_chunks.deflate, "zlib_decompress", lambda *a: calls.append(1) or inflate(*a)
        )
        read_into(file["strain/Strain"], 5, out := np.empty_like(expected))
    np.testing.assert_array_equal(out, expected)
    assert len(calls) == 64


def test_no_flipped_bit_passes(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        samples = np.random.default_rng(0).normal(size=64)
        info = file.create_dataset("x", data=samples, compression=1).id.get_chunk_info(0)
    sound = path.read_bytes()
    for place in range(info.byte_offset + 20, info.byte_offset + info.size, 37):
        path.write_bytes(sound[:place] + bytes([sound[place] ^ 4]) + sound[place + 1 :])
        with (
            h5py.File(path) as file,
            pytest.raises(OSError, match=r"filter returned failure|inflate"),
        ):
            read_into(file["x"], 0, np.empty(64))
