// Shows a capture with uPlot, to zoom and pan. data.py describes the data.
// Users' text reaches the page only as text nodes.
(() => {
  const zooms = JSON.parse(document.getElementById("hil-zooms").textContent);
  const COLOURS = { pass: "#1a7f37", fail: "#cf222e", inconclusive: "#9a6700" };
  const TRACE = "#0b5cad", BOUND = "#2da44e", ACCEPTED = "#2da44e29", LOST = "#ffd8b5", THINNED = "#afb8c1";
  const BEYOND = "#c297ff";
  const PREFIXES = [[1, ""], [1e-3, "m"], [1e-6, "µ"], [1e-9, "n"]];

  function make(tag, properties, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  }
  const button = (label, onclick, more) => make("button", { type: "button", onclick, ...more }, label);
  const rounded = (value, digits) => String(Number(value.toPrecision(digits)));
  const colourOf = (check) => COLOURS[check.verdict] ?? COLOURS.inconclusive;

  function seconds(value) {
    const [scale, prefix] = PREFIXES.find(([size]) => value >= size) ?? PREFIXES.at(-1);
    return `${rounded(value / scale, 3)} ${prefix}s`;
  }

  async function read(text) {
    const bytes = new Uint8Array(await hilPack.unpack(text).arrayBuffer());
    let at = bytes.indexOf(10) + 1;
    const capture = JSON.parse(new TextDecoder().decode(bytes.subarray(0, at)));
    function array(Kind, count) {
      const joined = new Uint8Array(4 * count);
      for (let byte = 0; byte < 4; byte++) for (let i = 0; i < count; i++) joined[4 * i + byte] = bytes[at++];
      return new Kind(joined.buffer);
    }
    for (const signal of capture.signals) {
      let index = 0;
      signal.steps = array(Uint32Array, signal.kept);
      signal.times = Array.from(signal.steps, (step) => signal.start + signal.interval * (index += step));
      signal.stored = array(Float32Array, signal.kept);
      signal.values = Array.from(signal.stored, (v) => (Number.isFinite(v) ? v : null));
    }
    return capture;
  }

  // Calls `each` with every kept sample that ends a stretch of the line between two times.
  function inView({ times }, from, to, each) {
    for (let i = 0; i < times.length && !(times[i - 1] >= to); i++) if (times[i] > from) each(i);
  }

  // Draws what lies under the trace: accepted times, samples with no value, and a bar where it is thinned.
  function drawUnder(u, signal, checks) {
    const { ctx, bbox: { left, top, width, height }, scales: { x: { min, max } } } = u;
    function shade(from, to, colour, tall = height) {
      if (to < min || from > max) return;
      const [a, b] = [Math.max(from, min), Math.min(to, max)].map((t) => left + (width * (t - min)) / (max - min));
      ctx.fillStyle = colour;
      ctx.fillRect(Math.floor(a), top + height - tall, Math.max(Math.ceil(b) - Math.floor(a), 1), tall);
    }
    ctx.save();
    for (const { band } of checks) if (band) shade(...band, ACCEPTED);
    const { times, values, stored, steps } = signal;
    inView(signal, min, max, (i) => {
      if (values[i] !== null) return;
      shade(times[i - 1] ?? times[i], times[i + 1] ?? times[i], Number.isNaN(stored[i]) ? LOST : BEYOND);
    });
    inView(signal, min, max, (i) => {
      if (steps[i] > 1) shade(times[i - 1], times[i], THINNED, 4 * uPlot.pxRatio);
    });
    ctx.restore();
  }

  // Draws the limits and marks, as the plot of the capture does.
  function drawOver(u, row, checks) {
    const { ctx, bbox: { left, top, width, height } } = u, pixel = uPlot.pxRatio;
    const near = (value, from, size) => Math.min(Math.max(value, from - 20), from + size + 20);
    const x = (time) => near(u.valToPos(time, "x", true), left, width);
    const y = (level) => near(u.valToPos(level, "y", true), top, height);
    function line(colour, dash, x0, y0, x1, y1) {
      ctx.strokeStyle = ctx.fillStyle = colour;
      ctx.setLineDash(dash.map((length) => length * pixel));
      ctx.beginPath();
      ctx.moveTo(x0, y0);
      ctx.lineTo(x1, y1);
      ctx.stroke();
    }
    ctx.save();
    ctx.beginPath();
    ctx.rect(left, top, width, height);
    ctx.clip();
    ctx.lineWidth = 1.5 * pixel;
    for (const check of [...checks].reverse()) {
      for (const bound of check.bounds[row]) line(BOUND, [2, 3], left, y(bound), left + width, y(bound));
      for (const { row: own, time, end, level } of check.marks) {
        if (end === null) line(colourOf(check), [6, 3], x(time), top, x(time), top + height);
        if (own !== row || level === null) continue;
        line(colourOf(check), [], x(time), y(level), x(end ?? time), y(level));
        for (const at of [time, end ?? time]) {
          ctx.beginPath();
          ctx.arc(x(at), y(level), 4 * pixel, 0, 2 * Math.PI);
          ctx.fill();
        }
      }
    }
    ctx.restore();
  }

  // The wheel and two fingers zoom, a drag pans, and a tap reads a sample.
  function listen(u, view) {
    const area = u.over, held = new Map();
    const share = (clientX) => (clientX - area.getBoundingClientRect().left) / area.clientWidth;
    const grip = () => {
      const xs = [...held.values()], low = Math.min(...xs), high = Math.max(...xs);
      return { middle: share((low + high) / 2), apart: Math.max(high - low, 20) };
    };
    area.addEventListener("wheel", (event) => {
      event.preventDefault();
      const unit = event.deltaMode ? 30 : 1;
      if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) view.move(1, (event.deltaX * unit) / area.clientWidth, 0);
      else view.move(Math.exp((event.deltaY * unit) / 300), share(event.clientX));
    }, { passive: false });
    area.onpointerdown = (event) => {
      if (event.button) return;
      area.setPointerCapture(event.pointerId);
      held.set(event.pointerId, event.clientX);
      u.setCursor({ left: share(event.clientX) * area.clientWidth, top: 0 }, true, true);
    };
    area.onpointermove = (event) => {
      if (!held.has(event.pointerId)) return;
      const before = grip();
      held.set(event.pointerId, event.clientX);
      const after = grip();
      view.move(before.apart / after.apart, before.middle, after.middle);
    };
    area.onpointerup = area.onpointercancel = (event) => held.delete(event.pointerId);
    area.ondblclick = view.whole;
  }

  function chart(signal, row, checks, keepLimits, size, parent) {
    const reading = make("output");
    const name = signal.name + (signal.unit ? ` (${signal.unit})` : "");
    const figure = make("figure", {}, make("figcaption", {}, make("b", { title: name }, name), reading));
    const bounds = checks.flatMap((check) => check.bounds[row]), ignore = () => null;
    function range(u, ...ends) {
      const levels = [...ends, ...(keepLimits.checked ? bounds : [])].filter(Number.isFinite);
      const [low, high] = levels.length ? [Math.min(...levels), Math.max(...levels)] : [0, 0];
      const margin = (high - low) / 10 || Math.abs(high) / 10 || 1;
      return [low - margin, high + margin];
    }
    function tell({ cursor: { idx } }) {
      if (idx == null) return reading.replaceChildren();
      const value = signal.stored[idx];
      const odd = { NaN: "lost", Infinity: "above the range", "-Infinity": "below the range" }[value];
      const said = odd ?? `${rounded(value, 6)} ${signal.unit}`;
      reading.textContent = `${said} at ${rounded(signal.times[idx], 12)} s`;
    }
    const grid = { stroke: "#0000000d", width: 1 };
    parent.append(figure);
    return new uPlot({
      ...size,
      legend: { show: false },
      padding: [6, 20, 0, 0],
      cursor: { y: false, dataIdx: (u, series, nearest) => nearest, sync: { key: "hil-zoom" }, bind: { mousedown: ignore, dblclick: ignore } },
      scales: { x: { time: false, range: (u, min, max) => [min, max] }, y: { range } },
      axes: [
        { grid, size: 30, space: 90, values: (u, ticks) => ticks.map((t) => `${rounded(t, 12)} s`) },
        { grid, size: 66, space: 24, values: (u, ticks) => ticks.map((v) => rounded(v, 7)) },
      ],
      series: [{}, { stroke: TRACE, points: { size: 5, space: 6, fill: TRACE } }],
      hooks: {
        drawAxes: [(u) => drawUnder(u, signal, checks)],
        draw: [(u) => drawOver(u, row, checks)],
        setCursor: [tell],
      },
    }, [signal.times, signal.values], figure);
  }

  function show(capture) {
    const { signals } = capture, checks = capture.checks ?? [];
    const interval = Math.min(...signals.map((each) => each.interval));
    const first = Math.min(...signals.map((each) => each.times[0]));
    const end = Math.max(first + 4 * interval, ...signals.map((each) => each.times.at(-1)));
    const last = Math.max(end, ...checks.map(({ band }) => Math.min(band?.[1] ?? end, 2 * end - first)));
    const status = make("p", { role: "status" }), panels = make("div");
    let from, span, charts = [];

    const view = {
      set(start, length) {
        span = Math.min(Math.max(length, 4 * interval), last - first);
        from = Math.min(Math.max(start, first), last - span);
        for (const u of charts) u.setScale("x", { min: from, max: from + span });
        let step = 0;
        for (const each of signals) {
          inView(each, from, from + span, (i) => {
            if (each.steps[i] > 1) step = Math.max(step, each.steps[i] * each.interval);
          });
        }
        const place = `${seconds(span)} from ${rounded(from, 9)} s.`;
        status.textContent = step
          ? `${place} Thinned over the grey bar: only the peaks are kept, up to ${seconds(step)} apart. ` +
            `All samples are in ${capture.home}.`
          : `${place} Every sample is shown.`;
      },
      // Scales the view, and brings the time at one share of its width to another.
      move(factor, at = 0.5, to = at) {
        const length = Math.min(Math.max(span * factor, 4 * interval), last - first);
        view.set(from + at * span - to * length, length);
      },
      whole: () => view.set(first, last - first),
    };
    function goTo({ marks, band }) {
      const times = [...marks.flatMap((m) => [m.time, m.end]), ...(band ?? [])].filter(Number.isFinite);
      if (!times.length) return view.whole();
      const low = Math.min(...times), high = Math.max(...times);
      const length = Math.max(1.5 * (high - low), 100 * interval);
      view.set((low + high - length) / 2, length);
    }

    let chosen = checks.find((check) => check.verdict !== "pass" && check.place !== null);
    const samples = button("Samples at the check", () => {
      const own = signals[chosen.marks[0]?.row]?.interval ?? interval;
      view.set(chosen.place - 30 * own, 60 * own);
    });
    const keepLimits = make("input", { type: "checkbox", checked: true, onchange: () => view.move(1) });
    const links = checks.map((check) => {
      const link = button(check.text, () => goTo(check.place === null ? check : (chosen = check)));
      link.style.color = colourOf(check);
      return link;
    });
    const dialog = make("dialog", { id: "hil-zoom", ariaLabel: capture.title },
      make("h2", {}, capture.title),
      make("nav", {},
        button("+", () => view.move(0.5), { ariaLabel: "Zoom in" }),
        button("−", () => view.move(2), { ariaLabel: "Zoom out" }),
        button("Whole capture", view.whole),
        chosen ? samples : "",
        make("label", {}, keepLimits, " Keep limits in view"),
        button("Close", () => dialog.close())),
      make("div", { className: "checks" }, ...links),
      capture.checks ? "" : make("p", {}, "This run did not store its limits and marks. The plot shows them."),
      panels,
      status,
      make("p", {}, "Zoom with the wheel, two fingers, or + and −. Pan by dragging, or with ← and →. " +
        "Green: the limits. Orange: lost samples. Purple: beyond the instrument's range."));
    document.body.append(dialog);
    dialog.showModal();

    const size = () => ({
      width: panels.clientWidth,
      height: Math.min(Math.max((innerHeight - 300) / signals.length - 26, 130), 400),
    });
    charts = signals.map((signal, row) => chart(signal, row, checks, keepLimits, size(), panels));
    for (const u of charts) listen(u, view);
    view.whole();
    const resized = new ResizeObserver(() => charts.forEach((u) => u.width === panels.clientWidth || u.setSize(size())));
    resized.observe(dialog);
    const keys = { "+": [0.5], "=": [0.5], "-": [2], ArrowLeft: [1, 0, 0.2], ArrowRight: [1, 0.2, 0] };
    dialog.onkeydown = (event) => {
      event.stopPropagation(); // Allure has keys of its own.
      if (keys[event.key] && !event.ctrlKey && !event.metaKey) view.move(...keys[event.key]);
    };
    dialog.onclose = () => {
      resized.disconnect();
      for (const u of charts) u.destroy();
      dialog.remove();
    };
  }

  // Gives each plot that has a zoom a button, whenever Allure shows it.
  new MutationObserver(() => {
    for (const row of document.querySelectorAll("[data-testid=test-result-attachment-header]")) {
      const data = () => zooms[row.dataset.trFocusId?.match(/[0-9a-f]{32}$/)?.[0]];
      const present = row.querySelector(".hil-zoom-open");
      if (!data()) present?.remove();
      else if (!present) {
        row.lastElementChild.before(button("Zoom", async (event) => {
          event.stopPropagation();
          const capture = await read(data());
          if (!document.getElementById("hil-zoom")) show(capture);
        }, { className: "hil-zoom-open" }));
      }
    }
  }).observe(document.body, { childList: true, subtree: true, attributeFilter: ["data-tr-focus-id"] });
})();
