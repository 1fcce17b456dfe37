"""Write small input files, and read them back."""

import math

import h5py
import numpy as np

from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.strain.inventory import take_inventory
from ulbdm_core.strain.reader import Reader

GPS = 1238166018
O1_BITS = ["DATA", "CBC_CAT1", "CBC_CAT2", "CBC_CAT3", "BURST_CAT1", "BURST_CAT2", "BURST_CAT3"]


def inventory_of(files, channel="H1", **keys):
    files = [str(file) for file in files] if isinstance(files, list) else str(files)
    return take_inventory(channel, ChannelConfig(files=files, **keys))


def blocks_of(files, channel="H1", **keys):
    return Reader(inventory_of(files, channel, **keys)).read(-math.inf, math.inf)


def assert_same_blocks(first, second):
    assert [block.start for block in first] == [block.start for block in second]
    for one, other in zip(first, second, strict=True):
        np.testing.assert_array_equal(one.samples, other.samples)


def assert_samples(files, *stretches, rtol=0, **keys):
    """The files give exactly these (start, samples)."""
    blocks = blocks_of(files, **keys)
    assert [block.start for block in blocks] == [start for start, _ in stretches]
    for block, (_, samples) in zip(blocks, stretches, strict=True):
        np.testing.assert_allclose(block.samples, samples, rtol=rtol, atol=0)


def live_seconds(files, start=GPS, **keys):
    return np.subtract(inventory_of(files, **keys).live, start).tolist()


def noise(count, seed=0):
    return 1e-21 * np.random.default_rng(seed).standard_normal(count)


def write_gwpy(path, samples, start=GPS, rate=16, name="H1:STRAIN", **attributes):
    with h5py.File(path, "a") as file:
        dataset = file.create_dataset(name, data=samples)
        dataset.attrs.update({"x0": float(start), "dx": 1 / rate} | attributes)
    return path


def write_gwosc(path, samples, mask, bits=O1_BITS, start=GPS, rate=16, detector="H1"):
    with h5py.File(path, "w") as file:
        file["meta/Detector"] = detector.encode()
        strain = file.create_dataset("strain/Strain", data=samples)
        strain.attrs.update(Xstart=start, Xspacing=1 / rate, Npoints=len(samples))
        file["quality/simple/DQmask"] = np.asarray(mask, "u4")
        file["quality/simple/DQShortnames"] = np.array(bits, "S")
    return path


def write_frames(path, series, start=GPS, frames=1, empty=(), structure="Proc", unit=""):
    """Write {name: (samples, rate)} through LALFrame, as `frames` frames of equal length.

    The frames numbered in `empty` get no series.
    """
    import lal
    import lalframe

    kinds = {"f8": "REAL8", "f4": "REAL4", "i4": "INT4", "c16": "COMPLEX16"}
    samples, rate = next(iter(series.values()))
    seconds = len(samples) / rate / frames
    file = lalframe.FrameUFrFileOpen(str(path), "w")
    for index in range(frames):
        epoch = lal.LIGOTimeGPS(start) + index * seconds
        frame = lalframe.FrameNew(epoch, seconds, "test", 0, index, 0)
        for name, (samples, rate) in () if index in empty else series.items():
            part = np.split(samples, frames)[index]
            kind = kinds[part.dtype.str[1:]]
            create = getattr(lal, f"Create{kind}TimeSeries")
            stored = create(name, epoch, 0, 1 / rate, lal.Unit(unit), len(part))
            stored.data.data = part
            getattr(lalframe, f"FrameAdd{kind}TimeSeries{structure}Data")(frame, stored)
        lalframe.FrameUFrameHWrite(file, frame)
    del file
    return path
