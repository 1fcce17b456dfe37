"""The follow-up's covariance, likelihoods and figures against direct calculations."""

import numpy as np
import pytest
from helpers_followup import Run, log_uniform, signal_of

import ulbdm_core as ulbdm
from ulbdm_core.followup import covariance, tones
from ulbdm_core.followup.evidence import gather_evidence
from ulbdm_core.followup.figures import split_snr
from ulbdm_core.followup.tones import tracked
from ulbdm_core.physics.halo import coherence_time


def evidence_for(model, rng, snr, coherence_times, frequency=60.0):
    span = coherence_times * coherence_time(frequency)
    run = Run(signal_of(model, ("H1", "L1")), frequency, span, rng, oversampling=16)
    coupling = run.add_signal(snr)
    near = frequency + rng.normal(0, 0.2) / run.tau
    return gather_evidence(run.context(), near, snr, 7.0), coupling


@pytest.mark.parametrize("model", ["dark_photon_b", "dilaton_acceleration", "spin2"])
def test_block_covariances_are_the_signals_averaged_over_bins(model):
    evidence, _ = evidence_for(model, np.random.default_rng(1), 20, 30)
    blocks, samples, within = evidence.blocks, 6, (np.arange(12) - 5.5) / 12
    times = np.repeat(blocks.lags[:samples], 2)[:, None] + blocks.step * within
    channels = np.repeat(np.tile([0, 1], samples), len(within))
    turn = np.exp(2j * np.pi * (evidence.frequency - blocks.frequency) * times.ravel())
    matrices = np.concatenate([batch.matrices for batch in evidence.covariances])
    for block in (1, -1):
        when = blocks.starts[block] + times.ravel()
        fine = evidence.context.signal.covariance(evidence.frequency, channels, when)
        mean = (fine * np.outer(turn, turn.conj())).reshape(*times.shape * 2).mean(axis=(1, 3))
        root = np.sqrt(blocks.weights[block, :samples].ravel())
        found = matrices[block, :samples, :, :samples].reshape(mean.shape)
        assert root.any()
        assert np.abs(found - mean * np.outer(root, root)).max() < 5e-3 * np.abs(found).max()


def test_the_fit_is_the_peak_of_the_dense_gaussian_likelihood():
    evidence, _ = evidence_for("dark_photon_b", np.random.default_rng(2), 30, 4)
    blocks, found = evidence.blocks, evidence.fit
    size, (batch,) = blocks.data.size, evidence.covariances

    def dense(shift, strength):
        data = (blocks.data[0] * np.exp(-2j * np.pi * shift * blocks.lags)[:, None]).ravel()
        signal = batch.square[0] * evidence.modes.scale
        total = np.eye(size) + strength * signal
        return np.vdot(data, data - np.linalg.solve(total, data)).real - np.linalg.slogdet(total)[1]

    best = dense(found.shift[0], found.strength[0])
    assert found.log_ratio == pytest.approx(best, abs=0.2)
    assert all(dense(shift, found.strength[0]) < best for shift in found.shift[1:])
    assert all(dense(found.shift[0], strength) < best for strength in found.strength[1:])


def test_batches_of_blocks_give_the_figures_of_all_at_once(monkeypatch):
    detectors = [ulbdm.detector(name, calibration_error=0.1) for name in ("H1", "L1")]
    signal, rng = ulbdm.make_signal("spin2", detectors), np.random.default_rng(4)
    run = Run(signal, 200.0, 150 * coherence_time(200.0), rng)
    run.weights[1, : len(run.seconds) // 3] = run.noise[1, : len(run.seconds) // 3] = 0
    run.prepare()
    run.add_signal(200, gains=[1, 1.2])
    (whole,) = run.candidates()
    monkeypatch.setattr(covariance, "_BATCH", 1)
    monkeypatch.setattr(covariance, "_KEPT", 0)
    (batched,) = run.candidates()
    # Modes are grouped twice, which moves each likelihood a little.
    for column, value in whole.items():
        if isinstance(value, float):
            error = 0.5 if column.startswith("ln_") else 0
            assert batched[column] == pytest.approx(value, rel=0.003, abs=error), column
    assert batched["reason"] == whole["reason"]


@pytest.mark.slow
def test_intervals_cover_and_parts_of_the_snr_scatter_as_stated():
    rng, covered, pulls, draws = np.random.default_rng(3), [], [], 100
    for _ in range(draws):
        evidence, coupling = evidence_for("spin2", rng, log_uniform(rng, 10, 2000), 15)
        found, parts = evidence.fit, split_snr(evidence)
        true = coupling**2 / evidence.modes.scale
        covered.append(found.shift[1] < 60.0 - evidence.frequency < found.shift[2])
        covered.append(found.strength[1] < true < found.strength[2])
        # The parts are stated for the observed total, so undo that to compare with the truth.
        scale = true * np.sqrt(parts.variance.sum()) / parts.total
        both = parts.channels["H1"], parts.cross
        pulls.append([(one.snr - scale * one.expected) / (scale * one.sigma) for one in both])
    shares = np.reshape(covered, (-1, 2)).mean(axis=0)
    print(f"the frequency and the coupling are covered in {shares} of all draws")
    assert shares == pytest.approx(0.9, abs=0.09)
    assert np.mean(pulls, axis=0) == pytest.approx(0, abs=3.5 / np.sqrt(draws))
    assert np.std(pulls, axis=0) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    "ratio",
    [tones.steady, lambda *row: tones.wandering(*row, 16), lambda *row: tracked(*row, 3)],
)
def test_tones_are_priced_so_that_noise_rarely_favours_them(ratio):
    """A fair likelihood ratio exceeds exp(x) in at most exp(-x) of all noise."""
    rng = np.random.default_rng(4)
    weights = rng.uniform(0.5, 2, 80) * (np.arange(80) % 25 > 4)
    noise = rng.standard_normal((200, 160)).view(complex) * np.sqrt(weights / 2)
    assert np.mean([ratio(row, weights) > 2.5 for row in noise]) < np.exp(-2.5)
    assert ratio(noise[0] + weights * np.exp(0.7j * np.arange(80)), weights) > 30
