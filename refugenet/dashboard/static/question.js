// The question side of the dashboard. The page holds the question, and the server answers it whole.
// A change is kept only once it has been answered, so a refusal leaves everything as it was.
"use strict";

(() => {
  const $ = (id) => document.getElementById(id);
  const dashboard = (window.dashboard = { question: null, ask, refresh });
  let scenario = null;
  let queue = Promise.resolve();
  let waiting = 0;

  async function send(path, body) {
    const request = { method: "POST", headers: { "Content-Type": "application/json" } };
    const response = await fetch(path, { ...request, body: JSON.stringify(body) }).catch(() => {
      throw new Error("The dashboard has stopped. Start it again with: refugenet dashboard");
    });
    if (response.status === 422) throw new Error((await response.json()).error);
    if (!response.ok) throw new Error("refugenet failed at this. Its terminal says why.");
    return response;
  }

  async function ask(path, body) {
    return (await send(path, body)).json();
  }

  // Jobs take turns, so that each change builds on the one before it.
  function inTurn(job) {
    waiting += 1;
    $("answer").setAttribute("aria-busy", true);
    queue = queue.then(async () => {
      $("refusal").hidden = true;
      try {
        await job();
      } catch (error) {
        $("refusal").textContent = `${error.message}\nNothing was changed.`;
        $("refusal").hidden = false;
        $("refusal").scrollIntoView({ block: "nearest" });
        if (scenario) showValues();
      }
      waiting -= 1;
      $("answer").setAttribute("aria-busy", waiting > 0);
    });
    return queue;
  }

  async function pose(question, isNewScenario = false) {
    const answer = await ask("/api/answer", question);
    dashboard.question = answer.question;
    scenario = answer.scenario;
    showControls(answer.scenarios, isNewScenario);
    showAnswer(answer);
    const detail = { question: answer.question, scenario, isNewScenario };
    document.dispatchEvent(new CustomEvent("question", { detail }));
  }

  function revise(edit) {
    return inTurn(() => pose({ ...dashboard.question, changes: edit(dashboard.question.changes) }));
  }

  // This asks the same again, which reads any edits to the scenario's file.
  function refresh() {
    return revise((changes) => changes);
  }

  const start = (key) => pose({ scenario: key, changes: [] }, true);
  const add = (change) => revise((changes) => [...changes, change]);

  // Users' text goes into the page only through here, as text.
  function element(tag, text, className = "") {
    return Object.assign(document.createElement(tag), { textContent: text, className, dir: "auto" });
  }

  function fill(select, entries, isNew) {
    const kept = select.value;
    select.replaceChildren(...entries.map(({ id, name }) => new Option(name, id)));
    if (!isNew && entries.some(({ id }) => id === kept)) select.value = kept;
  }

  function moments({ unit, dates }) {
    const later = dates.map((date, index) => {
      const period = `${unit} ${index + 1}`;
      return { id: date || String(index + 1), name: date ? `${date} (${period})` : period };
    });
    return [{ id: "", name: "the start" }, ...later.slice(1)];
  }

  function showControls(keys, isNew) {
    const { name, about, borders, parameters, policies, time } = scenario;
    $("title").textContent = name;
    document.title = `${name} · refugenet`;
    fill($("scenario"), keys.map((key) => ({ id: key, name: key })));
    fill($("border"), borders, isNew);
    fill($("parameter"), parameters, isNew);
    fill($("policy"), policies, isNew);
    fill($("when"), time ? moments(time) : [], isNew);
    $("when-label").hidden = !time;
    $("border-form").hidden = !borders.length;
    $("parameter-form").hidden = !parameters.length;
    $("policy-form").hidden = !policies.length;
    $("more").hidden = !parameters.length && !policies.length;
    $("about").hidden = !about.length;
    paragraphs($("about").lastElementChild, about);
    showValues();
  }

  function showValues() {
    const picked = (entries, select) => entries.find(({ id }) => id === $(select).value);
    const border = picked(scenario.borders, "border");
    const dated = dashboard.question.changes.find(
      ({ kind, id, when }) => kind === "border" && id === border?.id && when === $("when").value,
    );
    const cap = dated?.value ?? border?.value ?? "";
    $("scenario").value = dashboard.question.scenario;
    const within = border?.ownLimit ? `, within its own limit of ${border.ownLimit}` : "";
    $("cap-meaning").textContent = (border?.meaning ?? "") + within;
    $("lift").hidden = Boolean(within);
    $("cap").placeholder = within ? "no further limit" : "no limit";
    $("cap").value = cap === "inf" ? "" : cap;
    $("value").value = picked(scenario.parameters, "parameter")?.value ?? "";
  }

  function paragraphs(parent, texts) {
    parent.replaceChildren(...texts.map((text) => element("p", text)));
  }

  function showAnswer({ question, changes, sentences, caveats, notes, table }) {
    paragraphs($("sentences"), sentences);
    paragraphs($("caveats"), caveats);
    paragraphs($("notes"), notes);
    $("places").replaceChildren(element("caption", table.caption));
    $("places").hidden = !table.rows.length;
    const cells = (tag, texts) => texts.map((text, at) => element(tag, text, at ? "number" : ""));
    $("places").createTHead().insertRow().append(...cells("th", table.heads));
    const body = $("places").createTBody();
    for (const row of table.rows) body.insertRow().append(...cells("td", row));
    $("changed").hidden = $("download-report").hidden = !changes.length;
    $("changes").replaceChildren(...changes.map((words, at) => listed(words, question.changes[at])));
  }

  function listed(words, change) {
    const [item, undo] = [document.createElement("li"), element("button", "Undo")];
    const isOther = (each) => JSON.stringify(each) !== JSON.stringify(change);
    undo.setAttribute("aria-label", `Undo: ${words}`);
    undo.onclick = () => revise((changes) => changes.filter(isOther));
    item.append(element("span", words), undo);
    return item;
  }

  function inBase64(file) {
    return new Promise((resolve, reject) => {
      const reader = new FileReader();
      reader.onload = () => resolve(reader.result.split("base64,")[1] ?? "");
      reader.onerror = () => reject(new Error(`${file.name}: cannot be read`));
      reader.readAsDataURL(file);
    });
  }

  // Files that are too large go by their sizes alone, for the server to word the refusal.
  async function open(chosen) {
    const fits = chosen.reduce((sum, file) => sum + file.size, 0) <= document.body.dataset.mostBytes;
    const files = [];
    for (const file of chosen) {
      files.push({ name: file.name, size: file.size, data: fits ? await inBase64(file) : "" });
    }
    await start((await ask("/api/open", { files })).scenario);
  }

  async function download(path, ending) {
    const bytes = await (await send(path, dashboard.question)).arrayBuffer();
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
    link.download = dashboard.question.scenario.replace(/ \(opened\)$/, "").replace(/\.\w+$/, "") + ending;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }

  function onSubmit(form, action) {
    $(form).onsubmit = (event) => {
      event.preventDefault();
      action();
    };
  }

  const cap = (value) => add({ kind: "border", id: $("border").value, value, when: $("when").value });
  onSubmit("border-form", () => cap($("cap").value));
  onSubmit("policy-form", () => add({ kind: "policy", id: $("policy").value }));
  onSubmit("parameter-form", () => add({ kind: "parameter", id: $("parameter").value, value: $("value").value }));
  $("close").onclick = () => cap("0");
  $("lift").onclick = () => cap("inf");
  $("clear").onclick = () => revise(() => []);
  $("border").onchange = $("when").onchange = $("parameter").onchange = showValues;
  $("scenario").onchange = () => {
    const key = $("scenario").value;
    inTurn(() => start(key));
  };
  $("open").onclick = () => $("files").click();
  $("files").onchange = () => {
    const chosen = [...$("files").files];
    $("files").value = ""; // Otherwise the same file, once mended, could not be chosen again.
    if (chosen.length) inTurn(() => open(chosen));
  };
  $("download-report").onclick = () => inTurn(() => download("/api/report", "-report.html"));
  $("download-scenario").onclick = () => inTurn(() => download("/api/scenario", "-changed.toml"));
  document.addEventListener("DOMContentLoaded", () => inTurn(() => start(document.body.dataset.first)));
})();
