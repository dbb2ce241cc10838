// Draws the scenes and frames of refugenet/report/map_data.py. Names only ever become text nodes.
"use strict";

// Returns the map's data and state, and `change`, which redraws it. The dashboard plays through these,
// and aborts `signal` when it takes a map off the page.
function drawAtlas(atlas, signal) {
  const one = (selector) => atlas.querySelector(selector);
  const every = (selector) => atlas.querySelectorAll(selector);
  const data = JSON.parse(one("script").textContent);
  const [map, slider, play, tip, whole] = [".map", "input", ".play", ".tip", ".whole"].map(one);
  const state = { moment: data.opening, view: data.views[0], atReference: false, zoom: 1, whole: false };
  let scene, updates, timer;

  const frameNow = () => (state.atReference ? reference() : state.moment);
  const reference = () => data.moments[state.moment].reference;
  const number = (value, digits = Math.abs(value) >= 10 ? 0 : 1) =>
    value.toLocaleString("en-US", { maximumFractionDigits: digits }).replace("-", "−");
  const price = (value) => number(value, value >= 100 ? 0 : 2);
  const signed = (value) => (value > 0 ? "+" : "") + number(value);
  // A long setting breaks before its number, lest a narrow screen break it inside.
  const breakable = (text) =>
    text.split(/(?<==)/).flatMap((part, i) => (i ? [document.createElement("wbr"), part] : part));
  const width = (flow) =>
    flow >= 0.05 ? Math.max((scene.widest * flow) / scene.mostFlow, scene.leastWidth) : 0;
  const radius = (people) =>
    Math.max(scene.largestRadius * Math.sqrt(Math.abs(people) / scene.mostPeople), scene.leastRadius);
  const start = (i, frame) => state.view.starts[state.view.startOf[frame]][i];

  // Returns a link's flow as [colour, people] for each class or destination. The last band is the rest.
  function bands(i, frame) {
    const all = state.view.flows[frame][i];
    if (state.view.colour) return [[state.view.colour, all]];
    const named = state.view.bands[frame].map((band) => band[i]);
    const rest = named.reduce((left, people) => left - people, all);
    return [...named, rest].map((people, band) => [data.bandColours[band], people]);
  }

  // Returns the path through some points, moved sideways.
  function through(points, shift = 0) {
    const moved = points.map(([x, y], at) => {
      const [before, after] = [points[at - 1] ?? [x, y], points[at + 1] ?? [x, y]];
      const [dx, dy] = [after[0] - before[0], after[1] - before[1]];
      const step = shift / (Math.hypot(dx, dy) || 1);
      return [x - dy * step, y + dx * step];
    });
    return `M${moved.join(" ")}`;
  }

  // These give the words that describe each kind of entry at a frame.
  const values = {
    link(i, frame) {
      const people = state.view.flows[frame][i];
      return data.showsChange ? signed(2 * bands(i, frame)[0][1] - people || 0) : number(people);
    },
    place(i, frame) {
      const people = state.view.populations[frame][i];
      const change = people - start(i, frame);
      const stranded = state.view.marks.stranded?.people[frame][i];
      if (data.showsChange) return signed(change);
      if (stranded && !people) return `${number(stranded)} stranded`;
      if (Math.abs(change) < 0.05 || !start(i, frame)) return number(people);
      return `${number(people)} (${signed(change)})`;
    },
    gate(i, frame) {
      const limit = data.limits[frame][i];
      if (limit === null) return "no limit";
      return limit === 0 ? "closed" : `${number(data.loads[frame][i])} of ${number(limit)}`;
    },
  };

  function add(parent, tag, attributes = {}) {
    const element = document.createElementNS(map.querySelector("svg").namespaceURI, tag);
    return parent.appendChild(set(element, attributes));
  }

  function set(element, attributes) {
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return element;
  }

  function pointable(parent, tag, kind, index, attributes) {
    const { id } = data[kind][index];
    const element = add(parent, tag, { class: kind, "data-id": id, ...attributes });
    if (scene.detailed) element.tabIndex = 0;
    element.subject = { kind, index };
    return element;
  }

  // Each of these draws one thing, and returns the function that brings it up to a frame.
  function drawLink([flows, rims], i) {
    const [points, [x, y, angle, room]] = [scene.links[i], scene.arrows[i]];
    const d = through(points);
    const outlines = scene.detailed && data.reference ? ["outline", "inside"] : [];
    const [outline, inside] = outlines.map((name) => add(rims[name], "path", { d, class: name }));
    const group = pointable(flows, "g", "link", i);
    const stripes = add(group, "g");
    const arrow = add(group, "path", { d: "M1 0L-.5 .85V-.85Z", class: "arrow" });
    add(group, "path", { d, class: "target", "stroke-width": scene.detailed ? 16 : 4 });
    return (frame) => {
      const people = state.view.flows[frame][i];
      const wide = width(people) > scene.arrowsFrom;
      const size = wide ? Math.min(0.42 * width(people) + scene.leastArrow, room) : 0;
      group.dataset.flow = people;
      stripes.replaceChildren();
      let edge = -width(people) / 2;
      for (const [stroke, count] of bands(i, frame)) {
        const part = (width(people) * count) / people;
        if (!(part > 0.03)) continue;
        const path = through(points, edge + part / 2);
        add(stripes, "path", { d: path, class: "flow", stroke, "stroke-width": part });
        edge += part;
      }
      set(arrow, { transform: `translate(${x} ${y}) rotate(${angle}) scale(${size})` });
      if (!outline) return;
      const target = reference() === null ? 0 : width(state.view.flows[reference()][i]);
      set(outline, { "stroke-width": target && target + 1.6 });
      set(inside, { "stroke-width": target });
    };
  }

  function drawPlace(layer, i) {
    const [cx, cy] = scene.places[i];
    const rim = Math.min(scene.leastRadius / 3, 1);
    const circle = pointable(layer, "circle", "place", i, { cx, cy, "stroke-width": rim });
    return (frame) => {
      const people = state.view.populations[frame][i];
      circle.dataset.population = people;
      circle.classList.toggle("loss", people < start(i, frame) - 0.05);
      circle.classList.toggle("gain", people > start(i, frame) + 0.05);
      set(circle, { r: radius(people) });
    };
  }

  // A disc marks each spot where people ever wait, are on the road or are stranded.
  function drawMarks(layer, name, { on, colour, people }) {
    const spots = on === "link" ? scene.middles : scene.places;
    const used = [...spots.keys()].filter((i) => people.some((frame) => frame[i]));
    return used.map((i) => {
      const [cx, cy] = spots[i];
      const disc = add(layer, "circle", { class: `mark ${name}`, cx, cy, fill: colour });
      return (frame) => {
        const count = state.view.marks[name].people[frame][i];
        set(disc, { r: count ? radius(count) : 0, "data-people": count });
      };
    });
  }

  function drawGate(layer, i) {
    const side = scene.gateSize;
    const [x, y] = scene.gates[i].map((centre) => centre - side / 2);
    const group = pointable(layer, "g", "gate", i, { transform: `translate(${x} ${y})` });
    add(group, "rect", { width: side, height: side });
    const load = add(group, "rect", { width: side, class: "load" });
    const cross = add(group, "path", { d: `M0 0L${side} ${side}M0 ${side}L${side} 0` });
    return (frame) => {
      const limit = data.limits[frame][i];
      const height = limit ? side * Math.min(data.loads[frame][i] / limit, 1) : 0;
      group.dataset.load = data.loads[frame][i];
      group.style.display = limit === null ? "none" : "";
      cross.style.display = limit === 0 ? "" : "none";
      set(load, { y: side - height, height });
    };
  }

  function drawLabel(layer, { kind, index, lines, valued, x, y }) {
    const text = add(layer, "text", { class: `of-${kind}`, "font-size": scene.font });
    const top = y - ((lines.length + valued - 1) * scene.lineHeight) / 2;
    const line = (row, name) => add(text, "tspan", { x, y: top + row * scene.lineHeight, class: name });
    lines.forEach((words, row) => (line(row, "name").textContent = words));
    const value = line(lines.length, "value");
    return (frame) => {
      const words = valued ? values[kind](index, frame) : "";
      value.textContent = kind === "link" && words === "0" ? "" : words;
      text.style.display = kind === "gate" && data.limits[frame][index] === null ? "none" : "";
    };
  }

  // The map holds still as the dates play, if there is room for the longest caption.
  function makeRoomForCaptions() {
    const caption = one("output span");
    const shown = caption.textContent;
    caption.style.minHeight = "";
    caption.textContent = data.moments.map(({ detail }) => detail).sort((a, b) => b.length - a.length)[0];
    caption.style.minHeight = `${caption.offsetHeight}px`;
    caption.textContent = shown;
  }

  function build() {
    const size = map.clientWidth < 620 ? "narrow" : "wide";
    const fitting = data.scenes[state.whole ? `${size}Whole` : size];
    if (map.classList.contains("dated")) makeRoomForCaptions();
    if (fitting === scene) return;
    scene = fitting;
    const svg = set(map.querySelector("svg"), { viewBox: scene.view.join(" ") });
    svg.replaceChildren();
    // A limit on its height is set through its width, lest sea show where the land is cut off.
    svg.style.setProperty("--aspect", scene.view[2] / scene.view[3]);
    svg.classList.toggle("sea", scene.land !== null);
    if (scene.land) add(svg, "path", { d: scene.land, class: "land", transform: "scale(0.1)" });
    const roads = scene.roads.map((i) => through(scene.links[i])).join("");
    add(svg, "path", { d: roads, class: "road", "stroke-width": scene.roadWidth });
    one(".beyond").textContent = scene.beyond;
    const [flows, rims, over] = ["", "rims", ""].map((name) => add(svg, "g", { class: name }));
    const layers = [flows, { outline: add(rims, "g"), inside: add(rims, "g") }];
    const leastFirst = (things) => [...things.keys()].reverse();
    updates = [
      ...leastFirst(data.link).map((i) => drawLink(layers, i)),
      ...scene.largestFirst.map((i) => drawPlace(over, i)),
      ...Object.entries(data.views[0].marks).flatMap(([name, mark]) => drawMarks(over, name, mark)),
      ...leastFirst(data.gate).map((i) => drawGate(over, i)),
      ...scene.labels.map((label) => drawLabel(over, label)),
    ];
    show();
  }

  function show() {
    if (reference() === null) state.atReference = false;
    for (const update of updates) update(frameNow());
    const { title, detail } = data.moments[state.moment];
    const dated = map.classList.contains("dated");
    const atReference = dated ? `${title}, at equilibrium` : data.reference;
    one("output strong").replaceChildren(...breakable(state.atReference ? atReference : title));
    // By date, the detail counts the agents.
    one("output span").textContent = dated && state.atReference ? "" : detail && ` ${detail}`;
    if (slider) set(Object.assign(slider, { value: state.moment }), { "aria-valuetext": title });
    for (const button of every("[data-moment]")) {
      set(button, { "aria-pressed": Number(button.dataset.moment) === state.moment });
    }
    for (const button of every("[data-source]")) {
      const isReference = button.dataset.source === "reference";
      set(button, { "aria-pressed": isReference === state.atReference });
    }
    if (state.pointedAt) fillTip();
  }

  function fillTip() {
    const { kind, index } = state.pointedAt;
    const { name, detail } = data[kind][index];
    const at = (frame) => {
      const value = values[kind](index, frame);
      if (kind === "gate" && data.prices[frame][index] !== null && data.limits[frame][index] !== null) {
        return `${value}, price ${price(data.prices[frame][index])}`;
      }
      const marks = Object.values(state.view.marks).filter(({ on, people }) => on === kind && people[frame][index]);
      const more = marks.map(({ people, words }) => `${number(people[frame][index])} ${words}`);
      return [...new Set([value, ...more])].join(", ");
    };
    const lines = [name, detail, `${data.moments[state.moment].title}: ${at(state.moment)}`];
    if (![null, state.moment].includes(reference())) {
      lines.push(`${data.reference}: ${at(reference())}`);
    }
    const row = (textContent) => Object.assign(document.createElement("div"), { textContent });
    tip.replaceChildren(...lines.filter(Boolean).map(row));
  }

  function point(event) {
    const element = event.type === "pointerleave" ? null : event.target.closest("[data-id]");
    state.pointedAt = element?.subject;
    tip.hidden = !element;
    if (!element) return;
    fillTip();
    const [box, around] = [element.getBoundingClientRect(), map.getBoundingClientRect()];
    const x = (event.clientX ?? box.x + box.width / 2) - around.x;
    const y = (event.clientY ?? box.y) - around.y;
    tip.style.left = `${Math.max(0, Math.min(x + 12, around.width - tip.offsetWidth - 4))}px`;
    tip.style.top = `${y > around.height / 2 ? y - tip.offsetHeight - 12 : y + 18}px`;
  }

  function change(changes) {
    Object.assign(state, changes);
    show();
  }

  // By date the equilibrium moves too, so the choice is kept. Over rounds only the agents move.
  function goTo(moment) {
    change({ moment, atReference: state.atReference && map.classList.contains("dated") });
  }

  function setPlaying(playing) {
    clearTimeout(timer);
    timer = null;
    play.textContent = playing ? "Pause" : "Play";
    if (playing) playFrom(state.moment < slider.max ? state.moment : 0);
  }

  // A time of rest is skipped, with a short pause in its place.
  function playFrom(moment) {
    goTo(moment);
    const last = data.moments.length - 1;
    if (moment === last) return setPlaying(false);
    let next = moment + 1;
    while (next < last && data.moments[next].still) next++;
    const pace = Math.min(slider.dataset.pace, 15000 / data.moments.filter(({ still }) => !still).length);
    timer = setTimeout(() => playFrom(next), next > moment + 10 ? 1000 : pace);
  }

  function zoomBy(factor) {
    const pane = one(".pane");
    const zoom = Math.min(Math.max(state.zoom * factor, 1), 8);
    const [grown, width, height] = [zoom / state.zoom, pane.clientWidth, pane.clientHeight];
    const [x, y] = [pane.scrollLeft + width / 2, pane.scrollTop + height / 2];
    state.zoom = zoom;
    pane.style.setProperty("--zoom", zoom);
    pane.scrollTo(x * grown - width / 2, y * grown - height / 2);
  }

  for (const button of every("[data-zoom]")) {
    button.addEventListener("click", () => zoomBy(Number(button.dataset.zoom)));
  }
  whole?.addEventListener("click", () => {
    state.whole = !state.whole;
    set(whole, { "aria-pressed": state.whole });
    build();
  });
  play?.addEventListener("click", () => setPlaying(!timer));
  slider?.addEventListener("input", () => {
    setPlaying(false);
    goTo(Number(slider.value));
  });
  one("select")?.addEventListener("change", (e) => change({ view: data.views[e.target.value] }));
  for (const button of every("[data-moment], [data-source]")) {
    const { moment, source } = button.dataset;
    const changes = moment ? { moment: Number(moment) } : { atReference: source === "reference" };
    button.addEventListener("click", () => change(changes));
  }
  for (const type of ["pointermove", "pointerdown", "focusin"]) map.addEventListener(type, point);
  map.addEventListener("pointerleave", (event) => event.pointerType === "touch" || point(event));
  addEventListener("resize", build, { signal });
  build();
  return { data, state, change };
}

document.querySelectorAll(".atlas").forEach((atlas) => drawAtlas(atlas));
