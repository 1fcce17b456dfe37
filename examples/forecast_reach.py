"""The reach of a month with six hours off each day, in the standard halo and with a cold stream."""

import ulbdm_core as ulbdm

asd = ([10, 60, 300, 2000], [1e-21, 5e-24, 4e-24, 1.5e-23])  # or a file, or a number
live = [(1400000000 + 86400 * day, 1400064800 + 86400 * day) for day in range(30)]  # or a file
streaming = ulbdm.Halo(
    0.4, [ulbdm.stream(0.8, (0, 0, 0), 155), ulbdm.stream(0.2, (0, -60, 150), 10)]
)

for name, halo in (("standard", None), ("stream", streaming)):
    signal = ulbdm.make_signal("dark_photon_bl", ["H1", "L1"], halo=halo)
    reach = ulbdm.forecast({"H1": asd, "L1": asd}, live, signal, fmin=20, fmax=500, points=5)
    print(name, *(f"{limit:.3g}" for limit in reach.expected_limit))
