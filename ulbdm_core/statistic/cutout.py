"""A narrow slice of every channel, on one coarse time grid: the input of a follow-up."""

from dataclasses import dataclass

from ulbdm_core.arrays import Array


@dataclass(frozen=True, eq=False)
class Cutout:
    """Noise-weighted data, heterodyned at `frequency` and summed over bins of `step` seconds.

    If channel I holds Re[z_I(t) exp(2 pi i frequency (t - times[0]))] plus noise, then

        data[I, k] = weights[I, k] * (mean of z_I over bin k) + noise of variance weights[I, k],

    independent between bins and channels. A weight is live seconds / (2 * one-sided PSD), and 0 in
    a gap. `times` are the bins' centres in GPS seconds, evenly spaced.
    """

    frequency: float
    step: float
    times: Array
    data: Array
    weights: Array
