// Draws runs that the library computed beforehand (paperlib/reporting/sliders.py). No search runs here.
"use strict";

for (const panel of document.querySelectorAll(".runs")) {
  const data = JSON.parse(panel.querySelector("script").textContent);
  const [BLUE, RED, GREEN, PINK] = ["#0072B2", "#D55E00", "#009E73", "#CC79A7"];
  const add = (parent, tag, properties) =>
    parent.appendChild(Object.assign(document.createElement(tag), properties));
  const controls = add(panel, "div", { className: "runs-controls" });
  const status = add(panel, "p", { className: "runs-status", role: "status" });
  const plots = add(panel, "div", { className: "runs-plots" });
  const [map, schedule] = [
    "The path and the stencil, on the smoothed contours",
    "The error and the schedule, by iteration",
  ].map((ariaLabel) => add(plots, "div", { role: "img", ariaLabel }));

  function slider(text, max, value) {
    const label = add(controls, "label");
    add(label, "span", { textContent: text });
    const input = add(label, "input", { type: "range", min: 0, max, value, ariaLabel: text });
    const output = add(label, "span", { ariaHidden: "true" });
    input.addEventListener("input", () => draw(input !== step));
    const show = (shown) => (output.textContent = input.ariaValueText = String(shown));
    return Object.assign(input, { show });
  }
  const settings = data.sliders.map((s) => slider(s.label, s.values.length - 1, s.first));
  const step = slider("iteration", 0, 0);

  function plot(place, traces, xaxis, yaxis) {
    const layout = {
      margin: { l: 50, r: 10, t: 10, b: 40 },
      legend: { orientation: "h", y: 1, yanchor: "bottom" },
      xaxis: { zeroline: false, fixedrange: true, ...xaxis },
      yaxis: { zeroline: false, fixedrange: true, ...yaxis },
    };
    Plotly.react(place, traces, layout, { staticPlot: true, responsive: true });
  }

  function draw(isNewRun) {
    let index = 0;
    data.sliders.forEach(({ values }, i) => {
      index = index * values.length + settings[i].valueAsNumber;
      settings[i].show(values[settings[i].value]);
    });
    const run = data.runs[index];
    const last = run.stage.length - 1;
    if (isNewRun) step.value = step.max = last;
    const k = step.valueAsNumber;
    const [x, y] = run.x.map((axis) => axis[k]);
    const [h, mu, n, drawn] = [run.h, run.mu, run.n, run.drawn].map((v) => v[run.stage[k]]);
    step.show(`${k} of ${last}`);
    const short = (value) => Number(value.toPrecision(2));
    status.textContent =
      `h = ${short(h)}, μ = ${short(mu)}, N = ${n < 1e6 ? n : n.toExponential(1)}. ` +
      `The distance to the minimizer is ${run.error[k].toFixed(3)}. ` +
      (run.failed[k] ? "This stencil fails, so h is halved." : "This stencil finds a better point.") +
      (k === last && run.stop === "max_iter" ? " The run was cut off here." : "");

    const line = (name, [x, y], color, more) => ({ name, x, y, mode: "lines", line: { color, ...more } });
    const arms = [[x - h, x + h, null, x, x], [y, y, null, y - h, y + h]];
    const star = { symbol: "star", size: 11, color: "black" };
    const side = (text) => ({ title: { text }, range: data.box, showgrid: false, constrain: "domain" });
    plot(map, [
      { ...line("", data.contours[drawn], "#bbb", { width: 1 }), showlegend: false },
      { name: "minimizer", x: [data.minimizer[0]], y: [data.minimizer[1]], mode: "markers", marker: star },
      line("path", run.x.map((axis) => axis.slice(0, k + 1)), BLUE),
      { ...line("stencil", arms, RED), mode: "lines+markers" },
    ], side("x₁"), { ...side("x₂"), scaleanchor: "x" });

    const until = [...Array(k + 1).keys()];
    const stairs = (name, values, color, dash) =>
      line(name, [until, until.map((i) => values[run.stage[i]])], color, { shape: "hv", dash });
    plot(schedule, [
      line("distance", [until, run.error.slice(0, k + 1)], BLUE),
      stairs("h", run.h, RED, "dash"),
      stairs("μ", run.mu, GREEN, "dot"),
      stairs("1/√N", run.n.map((n) => n ** -0.5), PINK, "dashdot"),
    ], { title: { text: "iteration" }, range: [0, last] },
    { type: "log", range: [-4, 1], dtick: 1, exponentformat: "power" });
  }
  draw(true);
}
