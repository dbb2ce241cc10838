// Plays the agents. The server takes the rounds, and the report's map draws each picture here.
"use strict";
(() => {
  const [play, step, reset, speed, status, inForce, meaning, form, refusal, holder] = [
    "play", "step", "reset", "speed", "status", "in-force", "meaning", "behaviour", "refusal", "map",
  ].map((name) => document.getElementById(`agents-${name}`));
  const charts = new RoundCharts(document.getElementById("agents-charts"));
  // The rounds in a picture, and the least milliseconds for a picture of rounds and for a period.
  const SPEEDS = {
    slow: { rounds: 1, round: 250, period: 1200 },
    normal: { rounds: 1, round: 33, period: 600 },
    fast: { rounds: 10, round: 33, period: 150 },
  };
  const ROUNDS_OF_PLANNING = 1000;
  const TIME_TO_READ = 4; // A period with an event stays so many times as long.
  let behaviour = { rule: "", gate: "queue", temperature: "", seed: "0" };
  let run, latest, atlas, removal, hasCalendar, playing;
  let queue = Promise.resolve();
  let [questions, resets] = [0, 0];

  const view = () => Number(holder.querySelector("select")?.value ?? 0);
  const ask = (action, body) => window.dashboard.ask(`/api/agents/${action}`, { ...body, view: view() });
  const lastMoment = () => atlas.data.moments.length - 1;
  const hasEvent = () => atlas.data.eventful.includes(atlas.state.moment);
  const isAtEnd = () => (latest.dated ? atlas.state.moment === lastMoment() : latest.over);

  // Requests go one at a time, so that pictures arrive in order.
  function inTurn(task) {
    queue = queue.then(task).catch((error) => {
      setPlaying(false);
      refuse(error.message);
    });
    return queue;
  }

  function refuse(message) {
    Object.assign(refusal, { textContent: message, hidden: !message });
  }

  function clear(words) {
    run = latest = atlas = undefined;
    removal?.abort();
    holder.replaceChildren();
    charts.clear();
    [status.textContent, inForce.textContent, meaning.textContent] = [words, "", ""];
    play.disabled = step.disabled = true;
  }

  function drawMap(html) {
    const klass = holder.querySelector("select")?.selectedOptions[0].text;
    removal?.abort();
    removal = new AbortController();
    holder.innerHTML = html; // The report's template has escaped every name.
    atlas = drawAtlas(holder.querySelector(".atlas"), removal.signal);
    const same = [...holder.querySelectorAll("option")].find(({ text }) => text === klass);
    if (same) same.selected = true;
    if (same) atlas.change({ view: atlas.data.views[same.value] });
  }

  // The agents' frame is the map's last.
  function drawFrame({ views, bands, gates }) {
    const [{ data }, at] = [atlas, lastMoment()];
    for (const [index, { flows, populations, marks }] of Object.entries(views)) {
      const shown = data.views[index];
      [shown.flows[at], shown.populations[at]] = [flows, populations];
      for (const name in marks) shown.marks[name].people[at] = marks[name];
    }
    data.views[0].bands[at] = bands;
    for (const name in gates) data[name][at] = gates[name];
    atlas.change({});
  }

  function show(picture) {
    if (picture.map) drawMap(picture.map);
    if (picture.frame) drawFrame(picture.frame);
    if (picture.dated) atlas.change({ moment: 0 });
    charts.add(picture.round, picture.charts);
    status.textContent = picture.status;
    latest = picture;
  }

  function showBehaviour() {
    for (const name in behaviour) form.elements[name].value = behaviour[name];
    if (!behaviour.rule && run) form.elements.rule.value = run.rule;
  }

  // With `carryOn`, agents who are under way meet the new values, if they can.
  async function start(wanted, carryOn) {
    const asked = questions;
    const { question } = window.dashboard;
    const answer = await ask("start", { question, ...wanted, run: run?.id, carryOn });
    if (answer.run.id !== run?.id) charts.clear();
    [run, behaviour] = [answer.run, wanted];
    for (const name of ["rule", "gate"]) {
      form.elements[name].replaceChildren(...run.choices[name].map((each) => new Option(each)));
    }
    form.elements.temperature.placeholder = run.ownTemperature ?? "none";
    showBehaviour();
    refuse("");
    show(answer.picture);
    [inForce.textContent, meaning.textContent] = [run.inForce, run.meaning];
    play.disabled = step.disabled = false;
    if (asked !== questions) status.textContent = "Working out the change…";
  }

  async function advance(rounds) {
    if (!run) return;
    if (latest.dated) return atlas.change({ moment: Math.min(atlas.state.moment + 1, lastMoment()) });
    const asked = questions;
    show(await ask("step", { run: run.id, rounds }));
    if (asked !== questions) status.textContent = "Working out the change…";
  }

  // Each press of Play has its own token, so that a quick pause and play leaves one loop running.
  function setPlaying(wanted) {
    playing = wanted && {};
    play.textContent = wanted ? "Pause" : "Play";
    if (wanted) playOn(playing);
  }

  async function playOn(token) {
    await inTurn(() => run && isAtEnd() && (latest.dated ? atlas.change({ moment: 0 }) : start(behaviour)));
    let began = performance.now();
    while (playing === token) {
      const { rounds, round, period } = SPEEDS[speed.value];
      const wait = began + (latest?.dated ? period * (hasEvent() ? TIME_TO_READ : 1) : round) - performance.now();
      await new Promise((resolve) => setTimeout(resolve, wait));
      began = performance.now();
      await inTurn(async () => {
        if (playing !== token) return;
        await advance(hasCalendar ? ROUNDS_OF_PLANNING : rounds);
        if (latest?.dated) began = performance.now();
        if (!run || isAtEnd()) setPlaying(false);
      });
    }
  }

  play.addEventListener("click", () => setPlaying(!playing));
  step.addEventListener("click", () => {
    setPlaying(false);
    inTurn(() => advance(1));
  });
  // Asking the question again reads any edits to the file, for the answer and the agents alike.
  reset.addEventListener("click", async () => {
    setPlaying(false);
    resets++;
    await window.dashboard.refresh();
    resets--;
  });
  holder.addEventListener("input", (event) => event.target.type === "range" && setPlaying(false));
  // Frames hold only the class that is shown, so another class needs this round's frame again.
  holder.addEventListener("change", () => inTurn(() => latest?.dated || advance(0)));
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("change", () => {
    const wanted = { ...behaviour, ...Object.fromEntries(new FormData(form)) };
    inTurn(() =>
      start(wanted).catch((error) => {
        // A rule that only lacks its temperature stays chosen, while the user types one.
        const lacksOne = run?.choices.withTemperature.includes(wanted.rule) && !run.ownTemperature;
        if (lacksOne && !wanted.temperature && wanted.rule !== run.rule) form.elements.temperature.focus();
        else showBehaviour();
        refuse(error.message);
      }),
    );
  });
  document.addEventListener("question", ({ detail: { scenario, isNewScenario } }) => {
    questions++;
    status.textContent = "Working out the change…";
    if (isNewScenario) setPlaying(false);
    const carryOn = !isNewScenario && !resets;
    inTurn(async () => {
      hasCalendar = Boolean(scenario.time);
      if (isNewScenario) behaviour = { ...behaviour, rule: "", temperature: "" };
      try {
        await start(behaviour, carryOn);
      } catch (error) {
        clear("The agents cannot run this scenario.");
        throw error;
      }
    });
  });
})();
