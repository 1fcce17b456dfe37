"""The fast numerator against the sum over pairs of times that it stands for."""

import numpy as np
import pytest
from helpers_orbit import DAY, pure, seen_in
from helpers_search import START

import ulbdm_core as ulbdm
from ulbdm_core.physics.detectors import SIDEREAL_DAY
from ulbdm_core.physics.line import line_of
from ulbdm_core.statistic.block_spectra import Spectra
from ulbdm_core.statistic.fast import numerators
from ulbdm_core.statistic.time_blocks import kernels_of, time_blocks

SAMPLES, RUN = 2**16, (START, START + 90 * DAY)


def by_pairs(signal, blocks, patterns, frequency, times, data):
    """d' H d for each column of `data`, and the norm of H."""
    matrix = 0
    for kernels in kernels_of(signal, blocks):
        for block in range(blocks.count):
            window = blocks.window(block, START + times) * kernels.phases(frequency, START + times)
            seen = kernels.correlation(block)
            matrix += seen.covariance(patterns * window[:, None], frequency * times)
    matrix *= blocks.lag_weights(np.abs(times[:, None] - times))
    return np.sum(data.conj() * (matrix @ data), axis=0).real, np.linalg.norm(matrix)


@pytest.mark.parametrize("days", [96, 95.5], ids=["whole days", "an FFT for each harmonic"])
@pytest.mark.parametrize(
    ("model", "halo", "frequency", "aim"),
    [
        pytest.param("dark_photon_b", ulbdm.standard_halo(), 20, 0.009, id="many blocks"),
        pytest.param("dilaton_acceleration", pure((0, -60, 150), 10), 60, 0.009, id="followed"),
        pytest.param("spin2", ulbdm.standard_halo(), 200, 1, id="the long FFT itself"),
        pytest.param("axion", ulbdm.standard_halo(), 3, 1, id="one block whose lags would wrap"),
    ],
)
# The mean in noise is hundreds of standard deviations, so a sample's own term must be precise.
@pytest.mark.parametrize(("count", "error"), [(240, 2e-3), (1, 1e-5)])
def test_the_numerator_is_the_sum_over_pairs(model, halo, frequency, aim, days, count, error):
    rng, signal, period = np.random.default_rng(0), seen_in(model, halo), days * SIDEREAL_DAY
    reach = min(line_of(halo).reach / frequency, 90 * DAY)
    blocks = time_blocks(signal, RUN, frequency, reach, aim)
    assert (blocks.count == 1) == (aim == 1)

    # Samples crowd at the run's two ends, where a wrapped lag would join them.
    index = (rng.beta(0.3, 0.3, count) * 90 * DAY / period * SAMPLES).astype(int)
    channel = rng.integers(len(signal.detectors), size=len(index))
    samples = rng.normal(size=2 * len(index)).view(complex)
    series = np.zeros((len(signal.detectors), 1, SAMPLES), complex)
    np.add.at(series, (channel, 0, index), samples)
    angles = 2 * np.pi * days * np.arange(SAMPLES) / SAMPLES
    values = np.fft.fft(series * np.exp(-1j * np.arange(-2, 3)[:, None] * angles))
    origin, whole = frequency - SAMPLES / period / 2, 0 if days % 1 else days
    spectra = Spectra(values.astype(np.complex64), origin, period, reach, START, whole)

    coefficients = signal.coefficients(frequency)
    coefficients = coefficients / np.abs(coefficients).max()
    bank = frequency - 3e-4, 1.1e-5, 40
    found = numerators(spectra, signal, blocks, coefficients, frequency, bank)

    times, masses = index * period / SAMPLES, bank[0] + bank[1] * np.arange(bank[2])
    patterns = coefficients[channel] * np.exp(1j * angles[index, None] * signal.harmonics)
    data = samples[:, None] * np.exp(-2j * np.pi * np.outer(times, masses - origin))
    exact, norm = by_pairs(signal, blocks, patterns, frequency, times, data)
    assert found == pytest.approx(exact, abs=error * 2 * norm)  # noise scatters by twice the norm
