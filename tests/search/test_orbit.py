"""The search along the Earth's orbit, against the dense matrix and against plane waves."""

import numpy as np
import pytest
from helpers_orbit import DAY, exact_covariance, plant, pure, seen_in
from helpers_search import ASD, START, live_times, standard_error, synthetic
from scipy import stats

import ulbdm_core as ulbdm
from ulbdm_core import dense
from ulbdm_core.physics.halo import from_galactic, sun_velocity
from ulbdm_core.physics.line import line_of

slow, campaign = pytest.mark.slow, pytest.mark.campaign
pytestmark = pytest.mark.filterwarnings("ignore:The p-values cannot be checked")

HALOS = {
    "standard": ulbdm.standard_halo(),
    "5 km/s": pure((0, -60, 150), 5),
    "10 km/s": pure((250, 100, -100), 10),
    "20 km/s": pure((-150, 330, 60), 20),
    "disc": pure((0, 180, 0), 50),
    "mixed": ulbdm.Halo(
        0.4, [ulbdm.stream(0.8, (0, 0, 0), 155), ulbdm.stream(0.2, (0, -60, 150), 10)]
    ),
}


def sparse_run(signal, frequency, rows, stretches, rng, days=183):
    """Noise in so many `rows` of samples, in `stretches` all over a long run. The samples resolve
    the line and the Earth's turning, so that each can be a row of the dense matrix."""
    line, names = line_of(signal.halo), [each.name for each in signal.detectors]
    step = np.floor(0.2 / line.extent(frequency))
    run = synthetic(names, round(line.centre(frequency), 6), days * DAY, 1 / step, rng)
    count, length = len(run.times), rows // len(names) // stretches
    starts = np.linspace(0, count - 1.5 * length, stretches) + rng.uniform(0, length / 2, stretches)
    live = np.isin(np.arange(count), starts.astype(int)[:, None] + np.arange(length))
    for series in run.data.values():
        series.samples[~live] = np.nan
    return run


def dense_snr(run, signal, frequency, masses):
    """At each of the `masses`, with H taken at `frequency`; and the eigenvalues of N^-1 H."""
    samples = np.array([series.samples for series in run.data.values()])
    channel, index = np.nonzero(np.isfinite(samples))
    times, variance = run.times[index], 2 * ASD**2 * run.rate
    kernel = exact_covariance(signal, frequency, channel, START + times) / variance
    turns = np.exp(-2j * np.pi * np.outer(times, masses - run.frequency))
    white = samples[channel, index, None] / variance**0.5 * turns
    forms = np.sum(white.conj() * (kernel @ white), axis=0).real
    return (forms - np.trace(kernel).real) / np.linalg.norm(kernel), np.linalg.eigvalsh(kernel)


def compare(model, halo, frequency, rows, stretches, days=183):
    rng, signal = np.random.default_rng(1), seen_in(model, HALOS[halo])
    run = sparse_run(signal, frequency, rows, stretches, rng, days)
    ends = frequency - 0.1 * run.rate, frequency + 0.1 * run.rate
    settings = {"asd": ASD, "max_follow_ups": 0}
    live = {name: live_times(series) for name, series in run.data.items()}
    planned = ulbdm.forecast(dict.fromkeys(live, ASD), live, signal, *ends, points=2)
    plant(run, signal, frequency, 4 * planned.sensitivity[0], rng, run.rate)
    results = ulbdm.run_search(run.data, signal, *ends, **settings)
    some = slice(None, None, 1 + len(results.snr) // 100)
    snr, values = dense_snr(run, signal, frequency, results.frequency[some])
    share = np.max(np.abs(results.snr[some] - snr) / (0.02 + 0.01 * np.abs(snr)))
    sensitivity = np.sum(values**2) ** -0.25
    exact = dense.coherent_distribution(values.clip(0))
    threshold = exact.threshold(1 - 0.99 ** (1 / len(results.snr)))
    print(
        f"{model}, {halo}, {frequency} Hz: SNR up to {snr.max():.1f}, off by {share:.2f} of the "
        f"bound; sensitivity {results.sensitivity[0] / sensitivity:.4f}, threshold "
        f"{results.threshold[0] / threshold:.4f}"
    )
    assert share < 1
    assert results.sensitivity == pytest.approx(sensitivity, rel=3e-3, abs=0)
    assert planned.sensitivity == pytest.approx(sensitivity, rel=0.01, abs=0)
    assert results.threshold == pytest.approx(threshold, rel=0.02)


@slow
@pytest.mark.parametrize(
    ("model", "halo", "frequency", "rows", "stretches", "days"),
    [
        ("axion", "10 km/s", 100, 380, 6, 365),
        ("dilaton_beamsplitter", "standard", 30, 600, 4, 183),
        ("dilaton_acceleration", "20 km/s", 60, 600, 5, 183),
        ("dark_photon_b", "mixed", 40, 600, 3, 120),
        ("dark_photon_bl", "5 km/s", 300, 300, 2, 12),
        ("spin2", "disc", 200, 600, 4, 183),
    ],
)
def test_the_fast_snr_is_the_dense_one(model, halo, frequency, rows, stretches, days):
    compare(model, halo, frequency, rows, stretches, days)


@campaign
@pytest.mark.parametrize(
    ("model", "halo", "frequency"),
    [
        ("axion", "5 km/s", 20),
        ("dilaton_beamsplitter", "standard", 20),
        ("dilaton_acceleration", "10 km/s", 20),
        ("dark_photon_b", "standard", 10),
        ("dark_photon_b", "standard", 100),
        ("dilaton_acceleration", "standard", 20),
        ("dark_photon_bl", "disc", 100),
        ("spin2", "5 km/s", 1000),
    ],
)
def test_the_fast_snr_is_the_dense_one_in_long_stretches(model, halo, frequency):
    compare(model, halo, frequency, 1200, 3)


def planted(signal, frequency, count, rng, mu=20, **settings):
    """183 days with `count` signals of mean SNR `mu`: the run, the masses' indices, the couplings
    and the search's settings."""
    fastest = max(np.linalg.norm(p.velocity) + 3.5 * p.v_vir for p in signal.halo.components)
    width = frequency * ((fastest + 31) / 3e5) ** 2 / 2 + 8 / DAY
    rate = 2.0 ** np.ceil(np.log2(1.5 * width * (count + 4)))
    names = [each.name for each in signal.detectors]
    run = synthetic(names, frequency, 183 * DAY, rate, rng, 0.75, 150)
    settings = {"share": 0.7, "limit": "neyman", "max_follow_ups": 0, "asd": ASD} | settings
    quiet = run.search(signal, **settings)
    masses = np.linspace(0, len(quiet.snr), count + 2).astype(int)[1:-1]
    couplings = np.sqrt(mu) * quiet.sensitivity[masses]
    plant(run, signal, quiet.frequency[masses], couplings, rng, width)
    return run, masses, couplings, settings


def recovered(run, signal, masses, couplings, settings):
    """The SNRs over the predicted ones, and whether each limit covers its signal."""
    results = run.search(signal, **settings)
    ratios = results.snr[masses] / (couplings / results.sensitivity[masses]) ** 2
    return ratios, results.upper_limit[masses] >= couplings


def require_as_predicted(label, ratios, covered):
    error, count = np.std(ratios, ddof=1) / np.sqrt(len(ratios)), len(ratios)
    print(f"{label}: {count} signals, {ratios.mean():.3f} +- {error:.3f}, {covered.sum()} covered")
    assert abs(ratios.mean() - 1) < 3.5 * error
    assert stats.binom.cdf(covered.sum(), count, 0.95) > 2e-4
    assert stats.binom.sf(covered.sum() - 1, count, 0.95) > 2e-4


@slow
def test_a_stream_keeps_its_snr_only_if_the_search_follows_the_orbit():
    signal, still = (seen_in("axion", pure((0, -60, 150), 10, orbit)) for orbit in (True, False))
    run, masses, couplings, settings = planted(signal, 100, 20, np.random.default_rng(2))
    require_as_predicted("followed", *recovered(run, signal, masses, couplings, settings))
    frequencies, ignored = run.search(signal, **settings).frequency, run.search(still, **settings)
    near = np.abs(ignored.frequency - frequencies[masses, None]) < 2e-5
    assert np.mean([ignored.snr[each].max() for each in near]) < 0.75 * 20


@campaign
@pytest.mark.parametrize("frequency", [20, 100, 1000])
@pytest.mark.parametrize(
    ("halo", "model"),
    [
        ("5 km/s", "dilaton_beamsplitter"),
        ("10 km/s", "dark_photon_b"),
        ("20 km/s", "dilaton_acceleration"),
        ("disc", "dark_photon_bl"),
        ("standard", "dark_photon_b"),
    ],
)
def test_plane_waves_have_the_predicted_snr_and_are_covered(halo, model, frequency):
    signal, rng = seen_in(model, HALOS[halo]), np.random.default_rng(frequency)
    count = {20: 100, 100: 60, 1000: 12 if halo == "standard" else 30}[frequency]
    run, masses, couplings, settings = planted(signal, frequency, count, rng)
    label = f"{halo}, {model}, {frequency} Hz"
    require_as_predicted(label, *recovered(run, signal, masses, couplings, settings))


@slow
@pytest.mark.parametrize(
    ("halo", "frequency", "rate"), [("10 km/s", 100, 1 / 8), ("standard", 25, 1 / 2)]
)
def test_noise_is_calibrated(halo, frequency, rate):
    rng, signal = np.random.default_rng(3), seen_in("spin2", HALOS[halo])
    run = synthetic(["L1", "V1"], frequency, 100 * DAY, rate, rng, 0.7, 100, unruly=True)
    results = run.search(signal, max_follow_ups=0)
    snr, rare = results.snr, results.log10_p < -2
    print(f"mean {snr.mean():.3f}, sd {snr.std():.3f}, p < 0.01 in {rare.mean():.4f}")
    assert np.mean(results.flags == 0) > 0.99
    assert abs(snr.mean()) < 0.05 and abs(snr.std() - 1) < 0.04
    assert abs(rare.mean() - 0.01) < 3.5 * standard_error(rare) < 0.005


@slow
def test_the_follow_up_tells_a_drifting_signal_from_one_at_rest():
    rng = np.random.default_rng(4)
    signal, still = (seen_in("spin2", pure((0, -60, 150), 10, orbit)) for orbit in (True, False))
    run = synthetic(["L1", "V1"], 100, 150 * DAY, 1 / 256, rng, 0.75, 100)
    coupling = 60**0.5 * np.median(run.search(signal, asd=ASD).sensitivity)
    plant(run, signal, 99.9995, coupling, rng, 3e-4)
    plant(run, still, 100.0005, coupling, rng, 3e-4)
    rows = run.search(signal, asd=ASD).candidates
    drifting, resting = (
        max((row for row in rows if abs(row["frequency"] - f) < 1e-4), key=lambda row: row["snr"])
        for f in (99.9995, 100.0005)
    )
    print({key: (drifting[key], resting[key]) for key in ("snr", "reason", "ln_l_drift")})
    assert (drifting["annual_drift"], drifting["status"]) == ("preferred", "survived")
    assert drifting["coupling"] == pytest.approx(coupling, rel=0.15, abs=0)
    assert abs(drifting["best_frequency"] - 99.9995) < 3e-6
    assert resting["annual_drift"] == "disfavoured"


@pytest.mark.parametrize(("orbit", "answer"), [(True, "undecided"), (False, None)])
def test_a_short_run_cannot_tell(orbit, answer):
    rng, signal = np.random.default_rng(5), seen_in("axion", ulbdm.standard_halo(orbit=orbit))
    run = synthetic(["cavity"], 100, 1e5, 0.02, rng)
    run.plant(signal, 100, 10 * np.median(run.search(signal, asd=ASD).sensitivity), rng)
    row = max(run.search(signal, asd=ASD).candidates, key=lambda row: row["snr"])
    assert (row["annual_drift"], row["ln_l_drift"]) == (answer, None)


@campaign
def test_sampled_velocities_are_followed_like_the_stream_that_they_sample():
    rng = np.random.default_rng(6)
    velocities = rng.normal(from_galactic((0, -60, 150)) - sun_velocity(), 10, (20_000, 3))
    run = synthetic(["cavity"], 100, 120 * DAY, 1 / 512, rng, 0.75, 50)
    smooth, sampled = (
        run.search(seen_in("axion", halo), asd=ASD)
        for halo in (pure((0, -60, 150), 10), ulbdm.Halo(0.4, [ulbdm.Particles(1.0, velocities)]))
    )
    assert np.std(np.interp(smooth.frequency, sampled.frequency, sampled.snr) - smooth.snr) < 0.1
    assert sampled.sensitivity[0] == pytest.approx(smooth.sensitivity[0], rel=0.01, abs=0)


@pytest.mark.parametrize(("dispersion", "warns"), [(0.3, True), (2, False)])
def test_a_stream_that_the_suns_gravity_would_smear_draws_a_warning(dispersion, warns, recwarn):
    signal = seen_in("axion", pure((0, -60, 150), dispersion))
    ulbdm.forecast({"cavity": ASD}, [(START, START + 183 * DAY)], signal, 300, 301, points=2)
    assert any("Sun's gravity" in str(each.message) for each in recwarn) == warns


@pytest.mark.filterwarnings("ignore:A component of the halo")
def test_a_stream_that_cannot_be_followed_is_refused_with_the_reason():
    def forecast(days, orbit=True):
        signal = seen_in("axion", pure((0, 225, 15), 2, orbit))
        return ulbdm.forecast(
            {"cavity": ASD}, [(START, START + days * DAY)], signal, 19, 21, points=2
        )

    with pytest.raises(ulbdm.UserError, match=r"too cold .* 365 days.*`dispersion`"):
        forecast(365)
    assert forecast(3).sensitivity[0] > forecast(365, orbit=False).sensitivity[0]
