// Line charts that grow by a point with each picture of the agents. Names only ever become text nodes.
"use strict";
class RoundCharts {
  static BOX = { left: 82, right: 312, top: 10, bottom: 150 };
  static MOST_POINTS = 600;

  constructor(holder) {
    this.holder = holder;
    this.clear();
  }

  clear() {
    this.charts = new Map();
    this.holder.replaceChildren();
  }

  add(round, charts) {
    for (const { title, lines, log } of charts) {
      if (!this.charts.has(title)) this.charts.set(title, this.newChart(title));
      const chart = this.charts.get(title);
      chart.figure.hidden = !lines.length;
      const scaled = (value) => (log && value !== null ? Math.log10(Math.max(value, 1e-9)) : value);
      for (const { name, value, target } of lines) {
        let points = chart.points.get(name) ?? [];
        if (points.length > RoundCharts.MOST_POINTS) points = points.filter((_, at) => at % 2 === 0);
        chart.points.set(name, [...points, { round, value: scaled(value), target: scaled(target) }]);
      }
      if (lines.length) this.draw(chart, lines, round, log);
    }
  }

  newChart(title) {
    const [figure, caption, key] = ["figure", "figcaption", "ul"].map((tag) => document.createElement(tag));
    const svg = this.shape("svg", { viewBox: "0 0 320 172", role: "img", "aria-label": `${title}, by round` });
    caption.textContent = title;
    key.className = "key";
    figure.append(caption, svg, key);
    this.holder.append(figure);
    return { figure, svg, key, points: new Map() };
  }

  shape(tag, attributes, text = "") {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return Object.assign(element, { textContent: text });
  }

  draw({ svg, key, points }, lines, round, log) {
    const { left, right, top, bottom } = RoundCharts.BOX;
    const all = lines.flatMap(({ name }) => points.get(name).flatMap(({ value, target }) => [value ?? 0, target ?? 0]));
    let [low, high] = [Math.min(0, ...all), Math.max(0, ...all)];
    if (log) [low, high] = [Math.floor(low), Math.ceil(high)];
    if (high === low) high += 1;
    const last = Math.max(10, Math.ceil(round / 10) * 10);
    const x = (at) => (left + ((right - left) * at) / last).toFixed(1);
    const y = (value) => (bottom - ((bottom - top) * (value - low)) / (high - low)).toFixed(1);
    const path = (name, field) => {
      const known = points.get(name).filter((point) => point[field] !== null);
      const steps = known.map((point) => `${x(point.round)} ${y(point[field])}`);
      if (field === "target" && known.at(-1)?.round === round) steps.push(`${right} ${y(known.at(-1).target)}`);
      return steps.length ? `M${steps[0]}L${steps.join(" ")}` : "";
    };
    const words = (value) => (log ? (value ? `1e${value}` : "1") : RoundCharts.NUMBER.format(value)).replace("-", "−");
    svg.replaceChildren(
      this.shape("path", { class: "axis", d: `M${left} ${top}V${bottom}M${left} ${y(log ? low : 0)}H${right}` }),
      ...[low, high].map((value) => this.shape("text", { x: left - 5, y: Number(y(value)) + 4 }, words(value))),
      this.shape("text", { x: right, y: bottom + 17 }, `round ${last.toLocaleString("en-US")}`),
      ...lines.flatMap(({ name, colour }) =>
        ["target", "value"].map((field) => this.shape("path", { class: field, stroke: colour, d: path(name, field) })),
      ),
    );
    const entries = log ? [] : lines.map(({ name, colour }) => {
      const entry = Object.assign(document.createElement("li"), { className: "band", textContent: name });
      entry.style.setProperty("--colour", colour);
      return entry;
    });
    const hasTargets = lines.some(({ target }) => target !== null);
    key.replaceChildren(...entries, hasTargets ? "dashed: at equilibrium" : "");
  }

  static NUMBER = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });
}
