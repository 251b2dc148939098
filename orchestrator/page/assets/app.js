// The service's pages, chosen by the part of the address after "#".

const RUNS_A_PAGE = 20;

function signInPage(message) {
  const field = el("input", { type: "password", required: true, autocomplete: "current-password" });
  const signIn = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", field.value.trim());
    route();
  };
  const hint = el("p", { class: "soft" }, "It is ORCHESTRATOR_TOKEN, or else what the service printed when it started.");
  const parts = [el("h2", {}, "Sign in"), el("label", {}, "Token", field), hint, el("p", { class: "error", role: "alert" }, message)];
  show(main, el("form", { class: "card narrow", onsubmit: signIn }, parts, el("button", { class: "primary" }, "Sign in")));
  field.focus();
}

async function poll(signal, milliseconds, refresh) {
  const offline = errorLine();
  main.prepend(offline);
  for (await sleep(milliseconds); !signal.aborted; await sleep(milliseconds)) {
    await refresh().then(
      () => (offline.textContent = ""),
      () => (offline.textContent = "The service does not answer. Trying again."),
    );
  }
}

// A past table is read as the run's own is, but has its own name and sheet, and is given no margin.
function readPast(file, query) {
  const kept = [...query].filter(([name]) => name === "column" || name === "decimal");
  return call(`tables?${new URLSearchParams([["name", file.name], ...kept])}`, { method: "POST", body: file });
}

function startForm(oracles) {
  const error = errorLine();
  const field = (label, name, attributes) => el("label", {}, label, el("input", { name, type: "number", step: "any", min: 0, ...attributes }));
  const choice = (label, name, options) => el("label", {}, label, el("select", { name }, options.map(([value, text]) => el("option", { value }, text))));
  const tick = (label, name) => el("p", {}, el("label", { class: "row" }, el("input", { type: "checkbox", name }), label));
  const filled = (form, names) => names.map((name) => [name, form.get(name).trim()]).filter(([, value]) => value);
  let key;

  const start = attempt(error, async (event) => {
    const form = new FormData(event.target);
    const query = new URLSearchParams([["name", form.get("file").name], ...filled(form, ["goal", "top", "tolerance", "within", "margin", "decimal", "sheet"])]);
    for (const pair of form.get("columns").split(",").filter((text) => text.trim())) query.append("column", pair.trim());
    const { instance, values, readings, warnings } = await call(`tables?${query}`, { method: "POST", body: form.get("file") });
    const past = form.get("past").name ? await readPast(form.get("past"), query) : undefined;
    warnings.push(...(past?.warnings ?? []));
    const hasReadings = form.get("confidence") && Object.keys(readings).length > 0;
    if (hasReadings && !form.has("known")) warnings.push("The table has columns of readings. Unless you tick that they are real, they are bought again.");
    if (warnings.length && !confirm(`${warnings.join("\n\n")}\n\nStart the run?`)) return;
    const settings = Object.fromEntries(filled(form, ["accuracy", "confidence", "noise", "max_readings", "budget", "concurrency", "deadline"]).map(([name, value]) => [name, Number(value)]));
    Object.assign(settings, Object.fromEntries(filled(form, ["reading_range"])));
    settings.name = form.get("name").trim() || form.get("file").name;
    for (const name of ["measure_winners", "strict", "trust_bounds"]) settings[name] = form.has(name);
    const json = { instance, oracle: form.get("oracle"), [form.has("known") ? "known" : "values"]: values, past, ...settings };
    if (hasReadings && form.has("known")) json.known = readings;
    key ??= crypto.getRandomValues(new Uint32Array(4)).join("-");
    location.hash = `#/runs/${(await call("runs", { json, headers: { "Idempotency-Key": key } })).run}`;
  });

  return el(
    "form",
    { class: "card", onsubmit: start, oninput: () => (key = undefined) },
    el("h2", {}, "Start a run from a spreadsheet"),
    el(
      "div",
      { class: "fields" },
      el("label", { class: "wide" }, "Table (id, prediction, groups; lower and upper for a proof)", el("input", { name: "file", type: "file", required: true })),
      choice("Find", "goal", [["", "the lowest"], ["max", "the highest"], ["sort", "the order"]]),
      choice("Oracle", "oracle", oracles.map((name) => [name, name])),
      field("Accuracy, to screen", "accuracy", { placeholder: "such as 0.95", min: 0.5, max: 1 }),
      field("Confidence, for noisy readings", "confidence", { placeholder: "such as 0.95", min: 0.5, max: 1 }),
      field("Budget", "budget", { placeholder: "no limit" }),
      field("How many best", "top", { placeholder: 1, step: 1, min: 1 }),
      field("Tolerance", "tolerance", { type: "text", placeholder: "such as 0.5 or 2%" }),
      field("All within this of the best", "within"),
      field("Noise of a reading", "noise", { placeholder: "not known" }),
      field("Range of a reading", "reading_range", { type: "text", placeholder: "such as 0:1" }),
      field("Most readings an item", "max_readings", { placeholder: 100, step: 1, min: 1 }),
      field("Name", "name", { type: "text", maxlength: 255, placeholder: "the file's name" }),
      field("Deadline a query, in seconds", "deadline", { placeholder: "no limit" }),
      field("Queries at once", "concurrency", { placeholder: 8, step: 1, min: 1 }),
      field("Margin, if no bounds", "margin"),
      choice("Decimal mark", "decimal", [["", "detect"], [".", "point"], [",", "comma"]]),
      field("Other headers", "columns", { type: "text", placeholder: "lower=Min, …" }),
      field("Sheet", "sheet", { type: "text" }),
      el("label", { class: "wide" }, "Past groups with values, in place of a pilot", el("input", { name: "past", type: "file" })),
    ),
    tick("The table's values are real measurements: do not buy them again", "known"),
    tick("Also measure each winner, so that it has a value", "measure_winners"),
    tick("Stop at the first value outside its bounds", "strict"),
    tick("Go on even if most values fall outside their bounds", "trust_bounds"),
    error,
    el("button", { class: "primary" }, "Start"),
  );
}

async function listPage(signal, offset) {
  const listing = el("section", { class: "card" });
  let shown;

  async function refresh() {
    const found = await call(`runs?limit=${RUNS_A_PAGE}&offset=${offset}`, { signal });
    if (shown === (shown = JSON.stringify(found))) return; // Drawing again would drop the keyboard's focus.
    const rows = found.runs.map((run) =>
      el("tr", {}, cells(el("a", { href: `#/runs/${run.run}` }, run.run), run.name ?? "", badge(statusWord(run.status, run.doubtful, run.answers_are)), run.oracle, `${count(run.solved - run.doubtful)} of ${count(run.groups)} ${GROUPS_ARE[run.answers_are]}`, run.answers_are === "significant" ? readingsCounted(run.measured) : `${count(run.measured)} of ${count(run.items)}`, figure(run.spent))),
    );
    show(
      listing,
      rows.length ? table(["run", "name", "status", "oracle", "groups answered", "measured", "spent"], rows) : el("p", { class: "soft" }, "No runs yet."),
      el(
        "div",
        { class: "row" },
        offset > 0 && el("a", { href: `#/from/${Math.max(0, offset - RUNS_A_PAGE)}` }, "Newer"),
        offset + RUNS_A_PAGE < found.total && el("a", { href: `#/from/${offset + RUNS_A_PAGE}` }, "Older"),
      ),
    );
  }

  const [{ oracles }] = await Promise.all([call("oracles", { signal }), refresh()]);
  show(main, el("h1", {}, "Runs"), listing, startForm(oracles));
  poll(signal, 2000, refresh);
}

function runControls(run, refresh) {
  const error = errorLine();
  const send = (action, json = {}) => call(`runs/${run}/${action}`, { json }).then(refresh);
  const button = (label, work) => el("button", { type: "button", onclick: attempt(error, work) }, label);
  const budget = el("input", { type: "number", min: 0, step: "any", class: "short", placeholder: "no limit", "aria-label": "Budget" });
  const setBudget = attempt(error, () => send("budget", { budget: budget.value ? Number(budget.value) : null }));
  const accuracy = el("input", { type: "number", min: 0.5, max: 1, step: "any", class: "short", required: true, placeholder: "such as 0.99", "aria-label": "Accuracy" });
  const setAccuracy = attempt(error, () => send("resume", { accuracy: Number(accuracy.value) }));
  const retarget = el("form", { class: "row", onsubmit: setAccuracy, hidden: true }, accuracy, el("button", {}, "Go on at this accuracy"));
  const limit = el("input", { type: "number", min: 1, step: 1, class: "short", required: true, "aria-label": "Most readings an item" });
  const setLimit = attempt(error, () => send("resume", { max_readings: Number(limit.value) }));
  const ends = el("input", { class: "short", required: true, placeholder: "such as 0:1", "aria-label": "Range of a reading" });
  const setRange = attempt(error, () => send("resume", { reading_range: ends.value.split(":") }));
  const remodel = el("form", { class: "row", onsubmit: setRange, hidden: true }, ends, el("button", {}, "Go on with this range"));
  const controls = {
    bench: el("button", { class: "primary", onclick: () => (location.hash = `#/runs/${run}/bench`) }, "Open the bench"),
    pause: button("Pause", () => send("pause")),
    resume: button("Resume", () => send("resume")),
    trust: button("Trust the bounds and go on", () => send("resume", { trust_bounds: true })),
    retry: button("Retry failed items", () => send("resume", { retry_failed: true })),
    limit: el("form", { class: "row", onsubmit: setLimit }, limit, el("button", {}, "Read each item up to this often")),
    budget: el("form", { class: "row", onsubmit: setBudget }, budget, el("button", {}, "Set budget")),
    cancel: button("Cancel run", () => confirm("A cancelled run cannot be resumed. Cancel it?") && send("cancel")),
  };
  const answers = button("Download answers", () => download(`runs/${run}/answers.csv`, `${run}.csv`));
  return {
    node: el("div", {}, el("div", { class: "row" }, Object.values(controls), retarget, remodel, answers), error),
    update({ status, state }, result) {
      retarget.hidden = !result.screening || state === "cancelled";
      remodel.hidden = !result.race?.warning?.includes("--reading-range") || state === "cancelled";
      const isRefuted = status === "stopped" && result.message?.includes("--trust-bounds") === true;
      const offered = {
        bench: status === "waiting",
        pause: state === "active" && ["running", "waiting"].includes(status),
        resume: state === "paused" || (status === "stopped" && !isRefuted),
        trust: isRefuted,
        limit: status === "inconclusive",
        retry: result.failed.length > 0,
      };
      for (const [name, control] of Object.entries(controls)) {
        control.hidden = status === "solved" || state === "cancelled" || offered[name] === false;
      }
    },
  };
}

async function runPage(signal, run) {
  const controls = runControls(run, refresh);
  const view = runView(await call(`runs/${run}/instance`, { signal }), controls.node);
  let shown;
  let hasNews = false;
  let isRace = false;

  async function refresh() {
    const summary = await call(`runs/${run}/summary`, { signal });
    if (shown === JSON.stringify(summary) && !hasNews) return;
    hasNews = false;
    const result = await call(`runs/${run}`, { signal });
    shown = JSON.stringify(summary);
    isRace = Boolean(result.race);
    view.update(result);
    controls.update(summary, result);
  }

  await refresh();
  show(main, view.node, correctionForm(run, isRace, refresh));
  follow(run, signal, (event) => {
    view.addEvent(event);
    hasNews = true;
  });
  poll(signal, 700, refresh);
}

let leaving = new AbortController();

async function route() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const signOut = () => {
    sessionStorage.clear();
    route();
  };
  show(document.querySelector("nav"), token() && el("button", { onclick: signOut }, "Sign out"));
  if (!token()) return signInPage();
  const [, kind, name, part] = location.hash.split("/").map(encodeURIComponent);
  try {
    if (kind !== "runs") await listPage(signal, Number(name) || 0);
    else await (part === "bench" ? benchPage(name) : runPage(signal, name));
  } catch (error) {
    if (error.status === 401) signInPage("That token is not right.");
    else if (!signal.aborted) show(main, el("p", { class: "error" }, error.message), el("a", { href: "#/" }, "All runs"));
  }
}

addEventListener("hashchange", route);
route();
