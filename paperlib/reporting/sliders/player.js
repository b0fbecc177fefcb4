// Draws runs that the library computed (__init__.py, which also defines STYLE). No search runs here.
const add = (parent, tag, properties) =>
  parent.appendChild(Object.assign(document.createElement(tag), properties));
const short = (value, digits = 2) =>
  (value && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e6)
    ? value.toExponential(1).replace("e+", "e")
    : String(Number(value.toPrecision(digits)))).replaceAll("-", "−");
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

// SVG, in pixels, so that text keeps its size on a phone.
const line = (points, kind) => `<path class="${kind}" d="M${points.join("L")}"/>`;
const dot = ([x, y], r, kind) => `<circle class="${kind}" cx="${x}" cy="${y}" r="${r}"/>`;
const text = ([x, y], words, kind = "") => `<text class="${kind}" x="${x}" y="${y + 4}">${words}</text>`;
const star = (point) => `<g transform="translate(${point}) scale(1.4)">${text([0, 0], "★")}</g>`;
const around = (centre, reach, [width, height]) => (point) => {
  const unit = Math.min(width, height) / 2 / reach;
  return [width / 2 + (point[0] - centre[0]) * unit, height / 2 - (point[1] - centre[1]) * unit];
};

// Lines that are packed as a first point and the steps from it, in `unit`s from the `origin`.
function packed(lines, origin, unit, at) {
  const [[x, y], [right]] = [at(origin), at([origin[0] + unit, origin[1]])];
  const pixels = (steps) => steps.map((step, i) => ((right - x) * (i % 2 ? -step : step)).toFixed(2));
  return lines.map((steps) => `M${x},${y}m${pixels(steps)}`).join("");
}

function overview({ box, contours, dots, minimizer }, run, k, size) {
  const width = Math.max(...box.map(([low, high]) => high - low));
  const at = around(box.map(([low, high]) => (low + high) / 2), 0.52 * width, size);
  const [[x, y], h] = [run.x[k], run.arm * run.h[run.stage[k]]];
  const lines = packed(contours[run.contours[run.stage[k]]], box.map(([low]) => low), width / 5 / dots, at);
  return [
    `<path class="contours faint" d="${lines}"/>`,
    line(run.x.map(at), "blue faint"),
    line(run.x.slice(0, k + 1).map(at), "blue"),
    star(at(minimizer)),
    ...run.arms.map(([u, v]) => line([at([x, y]), at([x + h * u, y + h * v])], "orange")),
    dot(at([x, y]), 3, "orange solid"),
  ];
}

// The poll of iteration k, with all lengths in arms from the stencil's centre.
function poll(run, k) {
  const h = run.arm * run.h[run.stage[k]];
  const local = (point) => point.map((value, i) => (value - run.x[k][i]) / h);
  return { local, winner: run.arms.find((arm) => distance(arm, local(run.x[k + 1])) < 0.2) };
}

function closeUp(data, run, k, size) {
  const { local, winner } = poll(run, k);
  const at = around([0, 0], data.reach, size);
  const near = (point) => at(local(point).map((value) => Math.min(Math.max(value, -2), 2)));
  const [[left, bottom], [right, top]] = [0, 1].map((end) => near(data.box.map((range) => range[end])));
  const shade = packed(data.shapes[run.lower[k]], [0, 0], 1 / data.dots, at);
  return [
    `<clipPath id="box"><path d="M${left},${bottom}H${right}V${top}H${left}Z"/></clipPath>`,
    `<path class="shade solid" opacity="0.14" fill-rule="evenodd" clip-path="url(#box)" d="${shade}"/>`,
    line(run.x.slice(0, k + 1).map(local).map(at), "blue"),
    star(at(local(data.minimizer))),
    ...run.arms.flatMap((arm, i) => {
      const [rise, [x, y], won] = [run.rises[i][k], at(arm), arm === winner ? "winner" : ""];
      const label = rise === null ? "" : (rise > 0 ? "+" : "") + short(rise);
      return [
        line([at([0, 0]), [x, y]], `orange ${won}`),
        dot([x, y], won ? 6 : 3.5, "orange solid"),
        text([Math.min(Math.max(x, 30), size[0] - 30), y + (arm[1] < -0.5 ? 15 : -15)], label, won),
      ];
    }),
  ];
}

// The distance and the schedule's errors, at each iteration.
const curves = (data, run) => [
  ["distance to ★", "blue", run.stage.map((_, k) => distance(run.x[k], data.minimizer))],
  ["h/μ", "green", run.stage.map((t) => run.h[t] / run.mu[t])],
  ["1/(h√N)", "pink", run.stage.map((t) => 1 / (run.h[t] * Math.sqrt(run.n[t])))],
].filter(([, , values]) => values.every(Number.isFinite));

function errors(data, run, k, [width, height]) {
  // The presets share one scale, so that they can be compared.
  const [low, high] = [run, ...data.presets.map((preset) => data.runs[preset.run])]
    .flatMap((each) => curves(data, each).flatMap(([, , values]) => values.filter(Boolean).map(Math.log10)))
    .reduce(([low, high], v) => [Math.min(low, v - 0.1), Math.max(high, v + 0.1)], [0, 0]);
  // A stage's iterations are spread evenly, so that it fails at the next whole number.
  const [last, ends] = [run.h.length, run.h.map((_, t) => run.stage.lastIndexOf(t))];
  const places = run.stage.map((t, i) => t + (i - (ends[t - 1] ?? -1)) / (ends[t] - (ends[t - 1] ?? -1)));
  const now = places[k];
  const at = (value, t) => [
    44 + ((width - 52) * t) / last,
    6 + ((height - 42) * (high - Math.min(Math.max(Math.log10(value), low), high))) / (high - low),
  ];
  const drawn = [text([width / 2 + 18, height - 8], "failures so far")];
  for (let power = Math.ceil(low); power <= high; power += Math.ceil((high - low) / 8)) {
    const [start, end] = [at(10 ** power, 0), at(10 ** power, last)];
    drawn.push(`<g class="faint">${line([start, end], "")}</g>`, text([19, start[1]], short(10 ** power).replace(".0e", "e")));
  }
  for (let t = 0; t <= last; t += Math.ceil(last / 10)) drawn.push(text([at(0, t)[0], height - 25], t));
  drawn.push(line([at(0, now), at(10 ** high, now)], "orange"));
  for (const [, colour, values] of curves(data, run)) {
    const points = values.map((value, i) => at(value, places[i]));
    drawn.push(line(points, colour), dot(points[k], 3.5, `${colour} solid`));
  }
  return drawn;
}

function outcome(run, k) {
  const { winner } = poll(run, k);
  const isLower = (arm) => run.better[k][run.arms.indexOf(arm)];
  const isNoisy = run.n[0] > 0;
  let words = "The thick step wins, so the search moves there.";
  if (run.failed[k]) {
    const missed = isNoisy && run.arms.some(isLower);
    words = missed ? "Noise hides a better point." : "No step is better.";
    if (k < run.stage.length - 1) words += " This failure halves the steps.";
  } else if (isNoisy && winner && !isLower(winner)) words = "The thick step wins, but only through noise.";
  if (k < run.stage.length - 1) return words;
  return `${words} The run ${run.stop === "max_iter" ? "was cut off" : "ends"} here.`;
}

function build(host, data) {
  const root = host.attachShadow({ mode: "open" });
  add(root, "style", { textContent: STYLE });
  const player = add(root, "div", { className: "player" });
  let [index, timer] = [data.first, null];

  add(player, "p", { className: "short title", textContent: "Watch a search, step by step" });
  const presets = add(player, "div", { className: "presets" });
  const buttons = data.presets.map(({ name, run }) =>
    add(presets, "button", { textContent: name, onclick: () => choose(run) }));
  const advice = buttons.length ? add(player, "p", { className: "advice" }) : {};

  function slider(tag, words, name, oninput) {
    const row = add(player, "div", { className: "row" });
    const head = add(row, tag, { textContent: words });
    const input = add(row, "input", { type: "range", min: 0, ariaLabel: name, oninput });
    const shown = add(row, "span", { ariaHidden: "true" });
    const set = (value, max, words) => {
      Object.assign(input, { max, value, ariaValueText: words });
      shown.textContent = words;
    };
    return { head, input, set };
  }
  // The runs are in the order of an odometer, whose last wheel is the last slider.
  const chosen = () => data.sliders.reduce((i, { values }, j) => i * values.length + settings[j].input.valueAsNumber, 0);
  const settings = data.sliders.map(({ label }) => slider("span", label, label, () => choose(chosen())));
  const step = slider("button", "Play", "iteration", () => (pause(), draw(step.input.valueAsNumber)));

  // A finger cannot move a slider by one step.
  const stepper = add(player, "div", { className: "stepper" });
  for (const [textContent, by] of [["◂ Back", -1], ["Step ▸", 1]]) {
    const onclick = () => {
      pause();
      draw(Math.min(Math.max(step.input.valueAsNumber + by, 0), step.input.max));
    };
    add(stepper, "button", { textContent, onclick });
  }

  const grid = add(player, "div", { className: "panels" });
  const key = curves(data, data.runs[index]).map(([name, colour]) => `<b class="${colour}">${name}</b>`);
  const panels = [
    ["overview", overview, "The whole path, at this μ", "The path, on the contours of the smoothed objective"],
    ["close-up", closeUp, "This step, close up", "The stencil and its trial values"],
    ["errors", errors, key.join(", "), "The distance to the minimizer and the errors, by failure"],
  ].map(([className, paint, title, name]) => {
    const innerHTML = `<p>${title}</p><svg role="img" aria-label="${name}"></svg>`;
    return { paint, svg: add(grid, "div", { className, innerHTML }).lastChild };
  });
  const status = add(player, "p", { className: "status", role: "status" });
  add(player, "p", {
    className: "key",
    innerHTML: `★ is the minimizer. Each number is the value at a step's end, minus that at the centre.
      <span class="long">In the shade, the smoothed objective without noise is lower than at the centre.</span>
      <span class="short">Shade is lower ground. μ₀ is the first width over which kinks are rounded off.</span>`,
  });

  function draw(k) {
    const [run, before] = [data.runs[index], step.input.valueAsNumber];
    const [t, count] = [run.stage[k], run.stage.length];
    step.set(k, count - 1, `${k + 1} of ${count}`);
    for (const { paint, svg } of panels) {
      const size = [svg.clientWidth, svg.clientHeight];
      if (size[0]) svg.innerHTML = `<g>${paint(data, run, k, size).join("")}</g>`;
    }
    if (timer && k === before + 1 && run.failed[before] && !matchMedia("(prefers-reduced-motion)").matches) {
      panels[1].svg.firstChild?.animate({ scale: [0.5, 1], transformOrigin: ["center", "center"] }, 250);
    }
    const numbers = [["h", run.h[t], 3], ["μ", run.mu[t] || null, 2], ["N", run.n[t] || null, 6]]
      .filter(([, value]) => value !== null)
      .map(([name, value, digits]) => `${name} = ${short(value, digits)}`);
    status.innerHTML = `${outcome(run, k)} <span class="long">Here ${numbers.join(", ")}. ` +
      `The centre has the value ${short(run.f[k] ?? Infinity, 3)}, and lies ` +
      `${short(distance(run.x[k], data.minimizer))} from ★.</span>`;
  }

  function choose(run) {
    let rest = (index = run);
    for (let j = settings.length - 1; j >= 0; j--) {
      const { values } = data.sliders[j];
      settings[j].set(rest % values.length, values.length - 1, String(values[rest % values.length]));
      rest = Math.floor(rest / values.length);
    }
    buttons.forEach((button, i) => (button.ariaPressed = data.presets[i].run === run));
    advice.textContent = data.presets.find((preset) => preset.run === run)?.text ?? "This setting is your own.";
    pause();
    draw(0);
  }

  function pause() {
    timer = clearInterval(timer);
    [step.head.textContent, status.ariaLive] = ["Play", "polite"];
  }
  step.head.onclick = () => {
    if (timer) return pause();
    if (step.input.value === step.input.max) draw(0);
    [step.head.textContent, status.ariaLive] = ["Pause", "off"];
    // A short run is slow enough to read, and a long one takes about half a minute.
    timer = setInterval(() => {
      draw(Math.min(step.input.valueAsNumber + 1, step.input.max));
      if (step.input.value === step.input.max) pause();
    }, Math.min(800, 30000 / step.input.max));
  };

  choose(index);
  new ResizeObserver(() => draw(step.input.valueAsNumber)).observe(grid);
}

if (!customElements.get("paperlib-player")) {
  // In JupyterLab, the two outputs before a player are the picture that it replaces, and its caption.
  add(document.head, "style", {
    textContent: ".jp-OutputArea-child:has(+ * paperlib-player[ready], + * + * paperlib-player[ready]) {display: none}",
  });
  customElements.define("paperlib-player", class extends HTMLElement {
    async connectedCallback() {
      const bytes = Uint8Array.from(atob(this.dataset.runs), (letter) => letter.charCodeAt(0));
      const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
      const data = await new Response(stream).json();
      if (this.shadowRoot) return; // JupyterLab attaches a cell again when it scrolls into view
      build(this, data);
      this.toggleAttribute("ready", true);
      this.dataset.lmSuppressShortcuts = ""; // or JupyterLab would take the keys
    }
  });
}
