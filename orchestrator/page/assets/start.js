// The page that starts a run. It shows the form of start_form.js, and keeps a forecast up to date with it.
//
// Each change asks for a new forecast. A run can be started only with the forecast for it on the screen.

const PAUSE_IN_TYPING = 250;

function forecastView({ words }, warnings) {
  const block = (content) =>
    typeof content === "string"
      ? el("p", { class: content.startsWith("Warning") && "error" }, inPageWords(content))
      : scrolling("The forecast in figures", table(content[0].map((header) => header && sentence(header).slice(0, -1)), content.slice(1).map((row) => el("tr", {}, cells(...row))), { class: "forecast" }));
  const unsaid = warnings.filter((warning) => !words.includes(`Warning: ${warning}.`));
  return [unsaid.map((warning) => el("p", { class: "warning" }, `Warning: ${inPageWords(warning)}.`)), words.map(block)];
}

async function earlierRun(id, signal) {
  const [instance, result, summary] = await Promise.all(["/instance", "", "/summary"].map((part) => call(`runs/${encodeURIComponent(id)}${part}`, { signal })));
  return { id, instance, result, summary };
}

// `from` is the id of a run whose values the new one starts with, if any.
async function startPage(signal, from) {
  const [{ oracles }, earlier] = await Promise.all([call("oracles", { signal }), from ? earlierRun(from, signal) : undefined]);
  const forecast = el("div", { id: "forecast", "aria-live": "polite" });
  const error = errorLine();
  const start = button("Start the run", eventHandler(error, submit), { class: "primary", disabled: true });
  const form = startForm({ oracles, earlier, lastStep: [forecast, error, start], onChange: changed });
  const { contents, fields, oracle } = form;
  let ready = null; // The request and its idempotency key, once its forecast is on the screen.
  let lastPlan = {};
  let work = new AbortController();

  async function forecastAnew(signal) {
    const candidates = (await form.own.read()) ?? (earlier && { instance: earlier.instance, values: {}, readings: {}, warnings: [] });
    if (signal.aborted) return;
    form.laterSteps.hidden = !candidates;
    if (!candidates) return show(contents);
    const known = form.adaptTo(candidates);
    if (earlier && form.own.name()) requireFitWithEarlier(form, earlier, candidates.instance);
    const { items, groups } = withEarlierItems(form, earlier, candidates.instance);
    contents.textContent = `${counted(items.length, "item")} in ${counted(Object.keys(groups).length, "group")}.`;
    if (!form.goal.value) return show(forecast, candidates.warnings.map((warning) => el("p", { class: "warning" }, inPageWords(warning))), hint("First say, under “Your question”, whether the highest or the lowest is best."));
    const { json, found, warnings } = await planRequest(form, earlier, candidates, known);
    const key = JSON.stringify(json);
    const plan = lastPlan.key === key ? lastPlan.plan : await call("plans", { json, signal });
    if (signal.aborted) return;
    lastPlan = { key, plan };
    const isTrial = TRIALS.includes(oracle.value);
    if (isTrial && !Object.keys(found.values).length) throw new Error(`A trial needs a column “${LABELS.value}”, with the true value of every item.`);
    const isAllKnown = Object.keys(known).length >= items.length && form.kind.value !== "significant";
    const nothingLeft = isAllKnown && el("p", { class: "warning" }, `Every item has a value already, so nothing is left to measure. To see what a run would have cost, choose a trial under “${LABELS.oracle}”.`);
    show(forecast, el("p", { class: "lead" }, `${question(json.instance)}.`), nothingLeft, forecastView(plan, [...warnings, ...plan.warnings]));
    ready = { json: { ...json, oracle: oracle.value, values: isTrial ? found.values : {} }, key: randomToken() };
    start.disabled = false;
  }

  async function changed({ isNewFile }) {
    work.abort();
    const { signal: latest } = (work = new AbortController());
    if (isNewFile) contents.textContent = "Reading the spreadsheet…";
    ready = null;
    start.disabled = true;
    error.textContent = "";
    form.showWhatApplies();
    show(forecast, hint("Working out the forecast…"));
    await sleep(PAUSE_IN_TYPING);
    if (latest.aborted) return;
    await forecastAnew(latest).catch((refusal) => {
      if (latest.aborted) return;
      if (refusal.isShown) show(contents);
      show(forecast);
      error.textContent = refusal.isShown ? "First mend what is said above about the spreadsheet." : whatWentWrong(refusal);
    });
  }

  async function submit() {
    const name = fields.name.value.trim() || fields.name.placeholder.slice(0, 255);
    const headers = { "Idempotency-Key": ready.key };
    const { run } = await call("runs", { json: { ...ready.json, name }, headers });
    location.hash = `#/runs/${run}`;
  }

  // Another name makes another request, which the service would refuse under the same idempotency key.
  fields.name.addEventListener("input", () => (ready &&= { ...ready, key: randomToken() }));
  signal.addEventListener("abort", () => work.abort());
  document.title = "Start a run";
  const reused = earlier && earlier.result.queries.length + earlier.result.censored.length;
  show(main, el("h1", {}, "Start a run"), earlier && el("p", { class: "lead" }, `The ${counted(reused, "value")} of “${runName(earlier.result)}” will not be bought again.`), form.node);
  if (earlier) changed({});
}
