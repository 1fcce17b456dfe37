"""Search GWOSC strain that gwpy has read: python search_gwpy.py H1.hdf5 L1.hdf5"""

import sys

import numpy as np
from gwpy.timeseries import TimeSeries

import ulbdm_core as ulbdm

hanford, livingston = (TimeSeries.read(path, format="hdf5.gwosc") for path in sys.argv[1:])
results = ulbdm.run_search({"H1": hanford, "L1": livingston}, "dark_photon_b", fmin=130, fmax=170)
print(f"median limit on epsilon_B: {np.median(results.upper_limit[results.flags == 0]):.2g}")
