"""The SNR and the limits as Bokeh plots that zoom together. explore.js puts them on the page."""

from itertools import cycle
from typing import Any

import numpy as np
from bokeh import models
from bokeh.embed import json_item
from bokeh.models.annotations import BoxAnnotation, Legend
from bokeh.plotting import figure
from bokeh.resources import Resources

from ulbdm_core.arrays import Array
from ulbdm_core.physics.units import PLANCK
from ulbdm_core.report import axes
from ulbdm_core.report.blocks import Block, Zoom
from ulbdm_core.report.material import Material
from ulbdm_core.results.findings import Findings
from ulbdm_core.results.model_results import STANDINGS, open_search, standing
from ulbdm_core.results.zoom import NEAR, zoom_columns

GROUPS = 60_000  # of masses on the page, which all models share; each takes about 60 bytes
_LIGHT = "#a9cfe5"
_PLACE = [("Frequency", "@frequency{0.000000000} Hz"), ("Masses here", "@masses{0,0}")]


def library() -> list[str]:
    """BokehJS, from the installed package."""
    return Resources("inline", components=["bokeh"], log_level="warn").js_raw


def _height(snr: Any) -> Array:
    """Where an SNR is drawn: linear in the noise, and logarithmic far above it."""
    return np.arcsinh(np.asarray(snr, np.float32) / 5)


def _plot(
    hertz: Any, mass: Any, ticks: list[Any], findings: Findings, label: str, **style: Any
) -> Any:
    """Frequency below and mass above."""
    scale: Any = "log" if hertz.end > 4 * hertz.start else "linear"
    wheel = models.WheelZoomTool(dimensions="width", modifiers="ctrl", zoom_on_axis=False)
    box, pan = models.BoxZoomTool(dimensions="width"), models.PanTool(dimensions="width")
    plot: Any = figure(
        **{"height": 330, "sizing_mode": "stretch_width", "min_border_left": 95, **style},
        x_range=hertz,
        x_axis_type=scale,
        x_axis_label="Frequency [Hz]",
        y_axis_label=label,
        tools=[box, pan, wheel, models.ResetTool()],
        active_drag=box,
    )
    plot.extra_x_ranges = {"mass": mass}
    plot.extra_x_scales = {"mass": type(plot.x_scale)()}
    kind = type(plot.xaxis[0])
    plot.add_layout(kind(x_range_name="mass", axis_label="Mass [eV]"), "above")
    plot.below[0].ticker, plot.above[0].ticker = ticks
    plot.xgrid.ticker = ticks[0]
    plot.below[0].formatter = models.BasicTickFormatter(use_scientific=False)
    plot.above[0].formatter = models.BasicTickFormatter()
    plot.axis.axis_label_text_font_style, plot.toolbar.logo = "normal", None
    plot.add_layout(Legend(click_policy="hide", label_width=120), "right")
    for low, high in findings.hole_ranges:
        hatched: dict[str, Any] = {"fill_color": axes.RED, "hatch_pattern": "/", "hatch_alpha": 0.2}
        plot.add_layout(BoxAnnotation(left=low, right=high, fill_alpha=0.1, **hatched))
    return plot


def _hover(plot: Any, drawn: Any, *rows: tuple[str, str]) -> None:
    tool = models.HoverTool(renderers=[drawn], tooltips=list(rows), visible=False)
    plot.add_tools(tool)


def _draw_snr(plot: Any, source: Any, findings: Findings) -> None:
    shared = {"source": source, "legend_label": "Unflagged masses"}
    plot.segment("frequency", "y_lowest", "frequency", "y_highest", color=_LIGHT, **shared)
    peaks = plot.line("frequency", "y_highest", color=axes.BLUE, **shared)
    _hover(plot, peaks, *_PLACE, ("Highest SNR", "@highest{0.00}"))
    shared["legend_label"] = "Flagged masses"
    flagged = plot.scatter("frequency", "y_flagged", color=axes.GREY, size=3, **shared)
    _hover(plot, flagged, *_PLACE, ("Highest flagged SNR", "@flagged{0.00}"))
    shared["legend_label"] = "Threshold"
    plot.line("frequency", "y_threshold", color=axes.RED, line_dash="dashed", **shared)
    styles = zip(STANDINGS, ("circle", "square", "x"), axes.STANDING_COLOURS, strict=True)
    for status, marker, colour in styles:
        if rows := [row for row in findings.foremost if standing(row) == status]:
            points = {key: [row[key] for row in rows] for key in ("frequency", "snr", "reason")}
            marks = plot.scatter(
                **{"x": "frequency", "y": "y", "source": points | {"y": _height(points["snr"])}},
                **{"marker": marker, "size": 11, "line_color": colour, "fill_color": None},
                legend_label=status.capitalize(),
            )
            _hover(plot, marks, _PLACE[0], ("SNR", "@snr{0.0}"), (status.capitalize(), "@reason"))
    top = np.nanmax([*source.data["highest"], *source.data["flagged"], 10.0])
    steps = (1, 2, 5) if top < 2e3 else (1,)
    ticks = [
        -5,
        0,
        *([5] if top < 2e3 else []),
        *(step * 10.0**power for power in range(1, 20) for step in steps),
    ]
    labels = {round(float(_height(tick)), 4): f"{tick:g}" for tick in ticks}
    plot.yaxis.ticker, plot.yaxis.major_label_overrides = list(labels), labels
    plot.ygrid.ticker = list(labels)


def _draw_limits(plot: Any, source: Any, run: Material, findings: Findings) -> None:
    shared = {"source": source, "legend_label": "Observed"}
    plot.segment("frequency", "strongest", "frequency", "weakest", color=_LIGHT, **shared)
    weakest = plot.line("frequency", "weakest", color=axes.BLUE, **shared)
    _hover(plot, weakest, *_PLACE, ("Weakest limit", "@weakest"), ("Expected", "@expected"))
    shared["legend_label"] = "Expected"
    plot.line("frequency", "expected", color=axes.RED, **shared)
    curves = (curve for curve in run.curves if curve.model == findings.model)
    for curve, colour in zip(curves, cycle(axes.CURVE_COLOURS)):
        if part := curve.between(PLANCK * run.plan.low, PLANCK * run.plan.high):
            plot.line(part[0] / PLANCK, part[1], color=colour, legend_label=curve.label)


def explore(run: Material, findings: Findings) -> list[Block]:
    """The two plots, and the range to show for each of the foremost candidates."""
    peaks = [row["frequency"] for row in findings.foremost]
    with open_search(run.output / findings.model / "search.h5") as file:
        groups = GROUPS // max(len(run.models), 2)
        data = zoom_columns(file, groups, peaks, findings.hole_ranges)
    heights = {f"y_{key}": _height(data[key]) for key in ("highest", "lowest", "flagged")}
    heights["y_threshold"] = _height(data.pop("threshold"))
    del data["lowest"]
    for key in ("weakest", "strongest", "expected"):  # a logarithmic axis has no 0 or infinity
        data[key] = np.where((data[key] > 0) & (data[key] < np.inf), data[key], np.float32("nan"))
    source = models.ColumnDataSource({**data, **heights}, name="groups")
    low, high = run.plan.low, run.plan.high
    hertz = models.Range1d(start=low, end=high, name="frequency")
    mass = models.Range1d(start=PLANCK * low, end=PLANCK * high, name="mass")
    ticks = [models.FixedTicker(name=f"{name} ticks") for name in ("frequency", "mass")]
    coupling = findings.coupling
    label = f"Limit on {coupling.name}" + f" [{coupling.unit}]" * (coupling.unit != "1")
    snr = _plot(hertz, mass, ticks, findings, "SNR", name="snr")
    limits = _plot(hertz, mass, ticks, findings, label, name="limits", y_axis_type="log")
    limits.yaxis.formatter = models.BasicTickFormatter(precision=1)
    _draw_snr(snr, source, findings)
    _draw_limits(limits, source, run, findings)

    frequency, views = (
        data["frequency"][~np.isnan(data["frequency"])],
        [("The whole bank", low, high)],
    )
    for row in findings.foremost:
        at = np.searchsorted(frequency, row["frequency"])
        ends = frequency[np.clip([at - NEAR + 1, at + NEAR - 1], 0, len(frequency) - 1)]
        name = f"{row['frequency']:.10g} Hz, SNR {row['snr']:.1f}, {standing(row)}"
        views.append((name, float(ends[0]), float(ends[1])))
    caption = "Drag to zoom, or hold Ctrl and scroll. The SNR axis is logarithmic above about 10."
    if (most := np.nanmax(data["masses"])) > 1:
        caption += (
            f" Within {NEAR} masses of a listed candidate, every mass is drawn. Elsewhere a bar "
            f"runs from the lowest to the highest value of up to {most:,.0f} masses."
        )
    item = json_item(models.Column(children=[snr, limits], sizing_mode="stretch_width"))
    return [Zoom(dict(item), views, caption)]
