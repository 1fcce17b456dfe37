// Draws the plots of explore.py, and zooms to the candidate that is chosen in the list above them.

// Round values between two ends. Bokeh's own crowd one end of a logarithmic axis of few decades.
function ticks(start, end) {
  const decades = Math.log10(end / start), wide = decades > 0.7;
  const first = Math.floor(Math.log10(wide ? start : (end - start) / 5));
  const powers = Array.from({ length: wide ? Math.min(decades + 2, 40) : 2 }, (_, i) => 10 ** (first + i));
  const round = powers.flatMap((power) => (decades > 3 ? [power] : [power, 2 * power, 5 * power]));
  if (wide) return round.filter((tick) => tick >= start && tick <= end);
  const step = round.find((size) => size >= (end - start) / 5);
  return [0, 1, 2, 3, 4, 5].map((i) => step * (Math.ceil(start / step) + i)).filter((tick) => tick <= end);
}

// Limits span decades across a bank, so on zooming in, their axis follows the masses in view.
function follow(frequency, range, data) {
  const whole = { start: range.start, end: range.end }, [low, high] = [frequency.start, frequency.end];
  frequency.change.connect(() => {
    const shown = (y, i) => y > 0 && data.frequency[i] >= frequency.start && data.frequency[i] <= frequency.end;
    const values = ["strongest", "weakest", "expected"].flatMap((key) => [...data[key]].filter(shown)).sort((a, b) => a - b);
    const zoomed = values.length && (frequency.start > low || frequency.end < high);
    range.setv(zoomed ? { start: values[0] / 1.1, end: values.at(-1) * 1.1 } : whole);
  });
}

for (const figure of document.querySelectorAll("figure.zoom")) {
  const item = JSON.parse(figure.querySelector("script").textContent);
  Bokeh.embed.embed_item(item, figure.querySelector("div")).then((views) => {
    const plots = views.roots[0].model.document;
    const [frequency, mass] = ["frequency", "mass"].map((name) => plots.get_model_by_name(name));
    for (const range of [frequency, mass]) {
      const mark = () => (plots.get_model_by_name(`${range.name} ticks`).ticks = ticks(range.start, range.end));
      range.change.connect(mark);
      mark();
    }
    follow(frequency, plots.get_model_by_name("limits").y_range, plots.get_model_by_name("groups").data);
    const planck = mass.end / frequency.end;
    figure.querySelector("select").addEventListener("change", (event) => {
      const [start, end] = event.target.value.split(" ").map(Number);
      mass.setv({ start: planck * start, end: planck * end });
      frequency.setv({ start, end });
    });
    figure.classList.add("ready");
  });
}
