"""The page, as a file and in a real browser."""

import html
import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import yaml
from helpers_gather import EV_PER_HZ, TEXT, correlated_noise, fake_run, make_panel, read_rows
from playwright.sync_api import sync_playwright

from ulbdm_core.config.root import Config
from ulbdm_core.errors import UserError
from ulbdm_core.report import explore, run_sections
from ulbdm_core.report.answers import answers
from ulbdm_core.report.material import read_material
from ulbdm_core.report.page import write_report
from ulbdm_core.results.gather import gather
from ulbdm_core.search.flags import Flag
from ulbdm_core.store.index import Account

LOOK = """() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  return {
    title: document.title,
    heading: document.querySelector("h1").textContent,
    cells: all("td").map((cell) => cell.textContent),
    widths: all("img").map((image) => image.naturalWidth),
    outside: all("[src], [href]").map((tag) => tag.getAttribute("src") ?? tag.getAttribute("href"))
      .filter((address) => !/^(data:|#)/.test(address)),
    deadLinks: all("a").filter((link) => !document.querySelector(link.hash)).length,
    answers: all(".answer").map((box) => [box.innerText, box.getBoundingClientRect().bottom]),
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
  };
}"""
# The ranges of the plots that zoom, and the highest SNR of each group of masses in view.
VIEW = """() => {
  const [snr, limits] = ["snr", "limits"].map((n) => Bokeh.documents[0].get_model_by_name(n));
  const ends = (range) => [range.start, range.end], hertz = ends(snr.x_range);
  const data = snr.renderers[0].data_source.data;
  const shown = (name) => [...data[name]].filter(
    (_, i) => data.frequency[i] >= hertz[0] && data.frequency[i] <= hertz[1]);
  return {
    hertz, below: ends(limits.x_range), mass: ends(limits.extra_x_ranges.mass),
    y: ends(limits.y_range), frequency: shown("frequency"), snr: shown("highest"),
    limit: shown("weakest"), masses: shown("masses"),
  };
}"""


@pytest.fixture(scope="module")
def partial_run(tmp_path_factory):
    """A run with a hole, a survivor, a veto, both statistics and awkward text everywhere."""
    folder = tmp_path_factory.mktemp("report") / "a b's {$x}"
    folder.mkdir()
    (folder / "curve.txt").write_text("# mass [eV] g_B\n1e-13 1e-23\n1e-12 1e-23\n")
    run = fake_run(
        folder,
        masses=4000,
        search={"incoherent": True},
        channels={TEXT: {"files": "a", "quantity": "delta_c"}, "L1": {"files": "b", "asd": 1e-23}},
        report={
            "title": TEXT,
            "curves": {"file": str(folder / "curve.txt"), "label": TEXT},
            "panels": 1,
        },
    )
    run.plant(500, 505, 4000.0, "vetoed", reason=TEXT, panel=make_panel(TEXT, "L1"))
    run.plant(2500, 2505, 20.0, "survived", panel=make_panel(TEXT, "L1"))
    run.write().band(1).unlink()
    (run.folder / "figures").mkdir(parents=True)
    (run.folder / "figures/candidate_2.png").write_text("of an earlier run")
    gather(run.config, run.plan, partial=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(explore, "GROUPS", 2000)  # so that this small bank is thinned too
        return run, write_report(run.config, run.plan)


@pytest.fixture(scope="module")
def browser(partial_run):
    """The page in Chromium with no network. It must ask for nothing, and raise no error."""
    names = ("chromium", "chromium-browser", "google-chrome")
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not on PATH")
    with sync_playwright() as driver, driver.chromium.launch(executable_path=program) as chromium:
        page = chromium.new_page(offline=True, viewport={"width": 1280, "height": 720})
        asked, errors = [], []
        page.set_default_timeout(120_000)
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", errors.append)
        page.on("console", lambda said: said.type == "error" and errors.append(said.text))
        page.goto(partial_run[1].as_uri())
        page.wait_for_selector("figure.ready")
        yield page
    assert ([url for url in asked if not url.startswith("data:")], errors) == ([page.url], [])


@pytest.mark.slow
def test_every_figure_is_also_saved_as_pdf_and_png(partial_run):
    run, page = partial_run
    own = ("limits", "snr", "snr_incoherent", "candidate_1", "p_values", "detection_fraction")
    stems = [*(run.folder / "figures" / name for name in own), page.parent / "figures/noise"]
    magic = {".pdf": b"%PDF", ".png": b"\x89PNG"}
    assert {path: path.read_bytes()[:4] for path in page.parent.glob("**/figures/*")} == {
        stem.with_suffix(suffix): start for stem in stems for suffix, start in magic.items()
    }
    for stem in stems:
        content = stem.with_suffix(".pdf").read_bytes()
        assert (b"/FontFile2" in content, b"/Type3" in content) == (True, False)
        inches = float(re.search(rb"/MediaBox \[ 0 0 (\S+)", content)[1]) / 72
        assert inches == (7 if "candidate" in stem.name else 3.375)


@pytest.mark.slow
def test_the_page_tells_the_numbers_and_the_configuration(partial_run):
    run, page = partial_run
    source = page.read_text("utf-8")
    printed = html.unescape(re.search("<pre>(.*)</pre>", source, re.DOTALL)[1])
    assert Config.model_validate(yaml.safe_load(printed)) == run.config
    assert "<td>125 to 150</td>" in source
    assert "holds g, as its header says, and is divided by e = 0.3028" in source
    assert "162.5125 Hz, SNR 20.0, survived" in source  # the panel goes to the survivor
    half = float(re.search(r"Half are detected at (\S+) \(coherent\)", source)[1])
    at, band = re.search(r"threshold at (\S+) Hz, .*? band (\d+) of", source).groups()
    rows = [row for row in read_rows(run.folder / "detection_fraction.csv") if row["band"] == band]
    assert (band, {f"{float(row['frequency']):.10g}" for row in rows}) == ("2", {at})
    sensitivity = 1e-23 * (1 + (float(at) / 150 - 1) ** 2)
    assert half == pytest.approx(np.sqrt(5.5) * sensitivity, rel=0.01, abs=0)
    assert "The ratio is 2.00." in source
    assert "for a dark photon coupled to baryon number, at 3,000 masses" in source


@pytest.mark.slow
def test_in_a_real_browser(browser):
    seen = browser.evaluate(LOOK)
    assert seen["title"] == seen["heading"] == TEXT
    assert TEXT in seen["cells"]
    assert len(seen["widths"]) == 7
    assert min(seen["widths"]) > 900
    assert (seen["outside"], seen["deadLinks"], seen["overflow"]) == ([], 0, 0)
    phrases = ("1 candidate survived at 162.5125 Hz", "epsilon_B <", "incomplete: 25%")
    for (text, bottom), phrase in zip(seen["answers"], phrases, strict=True):
        assert phrase in text
        assert bottom < 720


@pytest.mark.slow
def test_the_plots_zoom_together_from_the_bank_to_each_mass_of_a_candidate(partial_run, browser):
    def view():
        browser.evaluate("new Promise((r) => requestAnimationFrame(() => setTimeout(r, 300)))")
        seen = browser.evaluate(VIEW)
        assert seen["below"] == seen["hertz"]
        np.testing.assert_allclose(np.divide(seen["mass"], EV_PER_HZ), seen["hertz"], rtol=1e-9)
        return seen

    run, whole = partial_run[0], view()
    assert whole["hertz"] == [100, 200]
    assert sum(whole["masses"]) == 3000 > len(whole["masses"])
    plots = browser.locator("figure.zoom > div")
    plots.scroll_into_view_if_needed()
    box = plots.bounding_box()
    browser.mouse.move(box["x"] + 400, box["y"] + 120)
    browser.mouse.down()
    browser.mouse.move(box["x"] + 500, box["y"] + 130, steps=3)
    browser.mouse.up()
    dragged = view()["hertz"]
    assert 110 < dragged[0] < dragged[1] < 190
    browser.keyboard.down("Control")
    browser.mouse.wheel(0, -300)
    browser.keyboard.up("Control")
    assert 0 < np.ptp(view()["hertz"]) < 0.9 * np.ptp(dragged)

    browser.select_option("figure.zoom select", label="162.5125 Hz, SNR 20.0, survived")
    near = view()
    for shown, column in (("frequency", "frequency"), ("snr", "snr"), ("limit", "upper_limit")):
        np.testing.assert_allclose(near[shown], run.columns[column][2401:2600], rtol=1e-6)
    assert near["y"][0] < min(near["limit"]) < max(near["limit"]) < near["y"][1]
    assert np.ptp(np.log(near["y"])) < np.ptp(np.log(whole["y"]))
    assert plots.get_by_text(TEXT, exact=True).count() == 1  # the curve's label
    browser.select_option("figure.zoom select", label="The whole bank")
    assert view()["y"] == whole["y"]


def material_of(run):
    gather(run.write().config, run.plan)
    return read_material(run.config, run.plan)


def test_a_quiet_run_is_trusted(tmp_path):
    found, excluded, trusted = answers(material_of(fake_run(tmp_path)))
    assert (found.headline, excluded.headline) == ("No", "Limits at 100% of the masses")
    assert trusted.tone == "good"


def test_each_doubt_reaches_the_first_screen(tmp_path):
    run = fake_run(tmp_path, search={"tails": "gaussian"})
    run.set_snr(slice(None), 0.8 + correlated_noise(12000, 0))
    run.columns["flags"][:3000] = Flag.KNOWN_LINE
    run.columns["flags"][:100] = Flag.ROLL_OFF
    run.measured_over_given = 2**0.5
    for first in range(4000, 8000, 1000):
        run.plant(first, first + 3, 10.0, "survived")
    account = Account(100.0, 40.0, {"NaN or zero": 60.0}, np.array([[1e9, 1e9 + 40]]))
    material = replace(material_of(run), accounts={"L1": account})
    trusted = answers(material)[2]
    text = " ".join(sentence for _, sentence in trusted.details)
    assert trusted.tone == "warning"
    for phrase in (
        *("Gaussian approximation", "p-values disagree", "25% of the masses are flagged"),
        *("1.41 times the given ASD", "4 candidates survived", "16 kHz files"),
    ):
        assert phrase in text
    table = run_sections.live_time(material)[1]
    assert ("L1", "left out: NaN or zero", "60.00", "60%") in table.rows


def test_results_of_another_plan_are_refused(tmp_path):
    run = fake_run(tmp_path, masses=100).write()
    gather(run.config, run.plan)
    other = replace(run.plan, bands=tuple(replace(band, origin="new") for band in run.plan.bands))
    with pytest.raises(UserError, match="computed from other settings"):
        write_report(run.config, other)
