// Starting a run: the table, the question, the kind of answer, who measures, and the forecast.
//
// Each change asks for a new forecast. A run can be started only with the forecast for it on the screen.

const PAUSE_IN_TYPING = 250;
const MEASURERS = {
  manual: "People, at the bench",
  replay: "Nobody: a trial on the table's values",
  simulated: "Nobody: the same trial, with delays",
};
const TRIALS = ["replay", "simulated"];
const KINDS = {
  screened: ["Right in most groups", "From predictions alone, on any scale. A stated share of the groups is right on average, however bad the predictions are."],
  proven: ["Proven", "From the lowest and highest possible value of each item. Every answer is right if those bounds hold."],
  significant: ["Sure despite noise", "From repeated readings. Each answer is right with a stated confidence, and only close calls are repeated."],
};

function radios(name, options) {
  const fields = options.map(([value]) => el("input", { type: "radio", name, value }));
  return {
    nodes: options.map(([, label, help], at) => ticked(fields[at], label, help)),
    get value() {
      return fields.find((field) => field.checked)?.value;
    },
    set value(wanted) {
      for (const field of fields) field.checked = field.value === wanted;
    },
  };
}

// An earlier run's items with a new table's. Where both have an item, the new table has the last word.
function merged(earlier, later) {
  const items = new Map([...earlier.items, ...later.items].map((item) => [item.id, item]));
  const groups = new Map(Object.entries(earlier.groups));
  for (const [name, members] of Object.entries(later.groups)) groups.set(name, [...new Set([...(groups.get(name) ?? []), ...members])]);
  return { ...later, items: [...items.values()], groups: Object.fromEntries(groups) };
}

function forecastView({ words }, warnings) {
  const block = (content) =>
    typeof content === "string"
      ? el("p", { class: content.startsWith("Warning") && "error" }, inPageWords(content))
      : scrolling("The forecast in figures", table(content[0].map((header) => header && sentence(header).slice(0, -1)), content.slice(1).map((row) => el("tr", {}, cells(...row))), { class: "forecast" }));
  const unsaid = warnings.filter((warning) => !words.includes(`Warning: ${warning}.`));
  return [unsaid.map((warning) => el("p", { class: "warning" }, `Warning: ${inPageWords(warning)}.`)), words.map(block)];
}

// `from` is the id of a run whose values the new one starts with, if any.
async function startPage(signal, from) {
  const [{ oracles }, earlier, earlierResult, earlierSummary] = await Promise.all(
    ["oracles", ...(from ? ["/instance", "", "/summary"].map((part) => `runs/${encodeURIComponent(from)}${part}`) : [])].map((path) => call(path, { signal })),
  );
  const own = tableFile(from ? "Spreadsheet with more candidates" : "Spreadsheet", ["id", "prediction", "groups", "value", "lower", "upper", "cost"], changed);
  const past = tableFile(`${LABELS.past}, if you have them`, ["id", "prediction", "groups", "value"], () => changed({}));
  const goal = radios("goal", [["max", "The highest of each group"], ["min", "The lowest of each group"], ["sort", "The order of each group"]]);
  const extent = radios("extent", [["one", "Only the best"], ["top", "The best few"], ["within", "All that come close to the best"]]);
  const kind = radios("kind", Object.entries(KINDS).map(([value, words]) => [value, ...words]));
  const defaults = { accuracy: 95, confidence: 95, top: 3 };
  const placeholders = { tolerance: "0", noise: "not known", reading_range: "no limits", max_readings: "100", budget: "no limit", concurrency: "8", deadline: "no limit" };
  const names = ["within", "margin", "name", ...Object.keys(defaults), ...Object.keys(placeholders)];
  const fields = Object.fromEntries(names.map((name) => [name, textField(name, { value: defaults[name], placeholder: placeholders[name] })]));
  const ticks = Object.fromEntries(["known", "keep", "measure_winners", "strict", "trust_bounds"].map((name) => [name, el("input", { type: "checkbox", name })]));
  const oracle = choiceField("oracle", oracles.map((name) => [name, lookup(MEASURERS, name) ?? name]));
  const contents = el("p", { id: "contents" });
  const knownHelp = el("span");
  const parts = {
    known: ticked(ticks.known, LABELS.known, knownHelp),
    keep: ticked(ticks.keep, "Keep the earlier run's candidates too", "Otherwise only those in this spreadsheet take part."),
    extent: el("fieldset", {}, el("legend", {}, "How many of them?"), extent.nodes),
    top: labelled(fields.top),
    within: labelled(fields.within, "In the units of the values."),
    tolerance: labelled(fields.tolerance, "An answer may be this much worse than the true best. A larger one saves measurements."),
    margin: labelled(fields.margin, "Some items have no bounds. They get their prediction, give or take this."),
    screened: el("div", {}, el("div", { class: "fields" }, labelled(fields.accuracy)), past.node, hint("Past groups that were measured whole take the place of a pilot.")),
    significant: el(
      "div",
      { class: "fields" },
      labelled(fields.confidence),
      labelled(fields.noise, "Its standard deviation."),
      labelled(fields.reading_range, "Such as 0 to 1, for right or wrong."),
      labelled(fields.max_readings),
    ),
    proven: el("div", {}, ticked(ticks.strict, LABELS.strict), ticked(ticks.trust_bounds, LABELS.trust_bounds, "Even if most values fall outside them.")),
  };
  const forecast = el("div", { id: "forecast", "aria-live": "polite" });
  const error = errorLine();
  let ready = null; // What is submitted, once its forecast is on the screen.
  let lastPlan = {};
  let work = new AbortController();
  let isKindChosen = Boolean(from);
  let lacksBounds = false;

  function copyEarlierSettings() {
    const { screening, race } = earlierResult;
    goal.value = earlier.goal;
    extent.value = earlier.within !== null ? "within" : earlier.top > 1 ? "top" : "one";
    kind.value = race ? "significant" : screening ? "screened" : "proven";
    const share = (number) => number && Number((100 * number).toPrecision(10));
    const values = { top: earlier.top > 1 && earlier.top, within: earlier.within?.toString(), tolerance: earlier.tolerance, accuracy: share(screening?.accuracy), confidence: share(race?.confidence) };
    Object.assign(values, { noise: race?.noise, reading_range: race?.reading_range?.join(" to "), max_readings: race?.max_readings });
    for (const [name, value] of Object.entries(values)) if (value) fields[name].value = value;
    if (oracles.includes(earlierSummary.oracle)) oracle.value = earlierSummary.oracle;
  }

  function showWhatApplies() {
    const isSort = goal.value === "sort";
    const applies = {
      extent: !isSort,
      top: !isSort && extent.value === "top",
      within: !isSort && extent.value === "within",
      tolerance: isSort || extent.value !== "within",
      margin: kind.value === "proven" && lacksBounds,
      ...Object.fromEntries(Object.keys(KINDS).map((name) => [name, kind.value === name])),
    };
    for (const [name, is] of Object.entries(applies)) parts[name].hidden = !is;
  }

  const numberIfShown = (name) => (parts[name].hidden ? undefined : numberIn(fields[name]));

  function requiredIfShown(name) {
    if (!parts[name].hidden && numberIfShown(name) === undefined) throw new Error(`Fill in “${LABELS[name]}”.`);
    return numberIfShown(name);
  }

  // Shows what the table holds, and proposes the kind of answer that it allows. Returns the values to take as known.
  function describe({ instance, values, readings }) {
    const hasBounds = instance.items.every((item) => item.lower !== null);
    const hasPredictions = instance.items.every((item) => item.prediction !== null);
    if (!isKindChosen) kind.value = hasBounds ? "proven" : hasPredictions ? "screened" : "significant";
    lacksBounds = !hasBounds;
    // An instance in JSON may come with its question. The default, `min`, cannot be told from none.
    if (!goal.value && instance.goal !== "min") goal.value = instance.goal;
    const known = kind.value === "significant" && Object.keys(readings).length ? readings : values;
    const number = Object.keys(known).length;
    parts.known.hidden = !number || TRIALS.includes(oracle.value);
    knownHelp.textContent = `It has them for ${counted(number, "item")}. They count as real measurements, and are not bought again.`;
    const ids = new Set(instance.items.map((item) => item.id));
    parts.keep.hidden = !earlier || earlier.items.every((item) => ids.has(item.id));
    fields.name.placeholder = own.name() ?? runName(earlierResult);
    showWhatApplies();
    return parts.known.hidden || !ticks.known.checked ? {} : known;
  }

  function refuseUnfitSeed({ groups }) {
    if (own.numbersItsRows()) throw new Error(`Choose a column for “${LABELS.id}”. By their rows' numbers, new candidates would get the values of old ones.`);
    const isUngrouped = (named) => Object.keys(named).join() === "all";
    if (!parts.keep.hidden && ticks.keep.checked && isUngrouped(groups) !== isUngrouped(earlier.groups)) {
      throw new Error(`Only one of the two runs has a “${LABELS.groups}” column, so the new candidates would never meet the old. Change that, or untick “Keep the earlier run's candidates too”.`);
    }
  }

  async function settingsOfKind() {
    if (kind.value === "proven") return [{ strict: ticks.strict.checked, trust_bounds: ticks.trust_bounds.checked }, []];
    if (kind.value === "significant") {
      return [{ confidence: shareIn(fields.confidence), noise: numberIn(fields.noise), reading_range: rangeIn(fields.reading_range), max_readings: numberIn(fields.max_readings) }, []];
    }
    const found = await past.read();
    return [{ accuracy: shareIn(fields.accuracy), past: found && { instance: found.instance, values: found.values } }, found?.warnings ?? []];
  }

  async function forecastAnew(signal) {
    let found = (await own.read()) ?? (earlier && { instance: earlier, values: {}, readings: {}, warnings: [] });
    if (signal.aborted) return;
    rest.hidden = !found;
    if (!found) return show(contents);
    const known = describe(found);
    const withEarlier = ({ instance }) => (!parts.keep.hidden && ticks.keep.checked ? merged(earlier, instance) : instance);
    if (earlier && own.name()) refuseUnfitSeed(found.instance);
    const { items, groups } = withEarlier(found);
    contents.textContent = `${counted(items.length, "item")} in ${counted(Object.keys(groups).length, "group")}.`;
    if (!goal.value) return show(forecast, found.warnings.map((warning) => el("p", { class: "warning" }, inPageWords(warning))), hint("First say, under “Your question”, whether the highest or the lowest is best."));
    if (own.name() && requiredIfShown("margin") !== undefined) found = await own.read([["margin", numberIfShown("margin")]]);
    const isPercentage = !parts.tolerance.hidden && fields.tolerance.value.includes("%");
    const tolerance = isPercentage ? fields.tolerance.value.replace(",", ".") : (numberIfShown("tolerance") ?? 0);
    const instance = { ...withEarlier(found), goal: goal.value, top: requiredIfShown("top") ?? 1, within: requiredIfShown("within") ?? null, tolerance };
    const [settings, pastWarnings] = await settingsOfKind();
    const limits = Object.fromEntries(["budget", "concurrency", "deadline"].map((name) => [name, numberIn(fields[name])]));
    const json = { instance, known, known_runs: from ? [from] : [], measure_winners: ticks.measure_winners.checked, ...settings, ...limits };
    const key = JSON.stringify(json);
    const plan = lastPlan.key === key ? lastPlan.plan : await call("plans", { json, signal });
    if (signal.aborted) return;
    lastPlan = { key, plan };
    const isTrial = TRIALS.includes(oracle.value);
    if (isTrial && !Object.keys(found.values).length) throw new Error(`A trial needs a column “${LABELS.value}”, with the true value of every item.`);
    const isAllKnown = Object.keys(known).length >= items.length && kind.value !== "significant";
    const nothingLeft = isAllKnown && el("p", { class: "warning" }, `Every item has a value already, so nothing is left to measure. To see what a run would have cost, choose a trial under “${LABELS.oracle}”.`);
    show(forecast, el("p", { class: "lead" }, `${question(instance)}.`), nothingLeft, forecastView(plan, [...found.warnings, ...pastWarnings, ...plan.warnings]));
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
    showWhatApplies();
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

  const submit = attempt(error, async () => {
    const name = fields.name.value.trim() || fields.name.placeholder.slice(0, 255);
    const headers = { "Idempotency-Key": ready.key };
    const { run } = await call("runs", { json: { ...ready.json, name }, headers });
    location.hash = `#/runs/${run}`;
  });
  const start = button("Start the run", submit, { class: "primary", disabled: true });
  const step = (title, ...content) => el("section", { class: "card" }, el("h2", {}, title), content);
  const rest = el(
    "div",
    { hidden: !from },
    step(
      "2. Your question",
      el("div", { class: "halves" }, el("fieldset", {}, el("legend", {}, "What do you want to find?"), goal.nodes), parts.extent),
      el("div", { class: "fields wide" }, parts.top, parts.within, parts.tolerance),
      ticked(ticks.measure_winners, LABELS.measure_winners, "Otherwise a clear winner may be named without a value."),
    ),
    step("3. The kind of answer", el("fieldset", {}, el("legend", { class: "unseen" }, "The kind of answer"), kind.nodes), parts.screened, el("div", { class: "fields wide" }, parts.margin), parts.significant),
    step(
      "4. Measuring",
      el("div", { class: "fields wide" }, labelled(oracle), labelled(fields.name), labelled(fields.budget, "In the units of “Cost”. Without that column, each measurement costs 1.")),
      el("details", {}, el("summary", {}, "More settings"), el("div", { class: "fields wide" }, labelled(fields.concurrency), labelled(fields.deadline)), parts.proven),
    ),
    step("5. The forecast", forecast, error, start),
  );

  extent.value = "one";
  ticks.known.checked = ticks.keep.checked = true;
  parts.known.hidden = parts.keep.hidden = true;
  if (from) copyEarlierSettings();
  const form = el("div", {}, step("1. Your candidates", hint("A row for each, with its name and a prediction. CSV and Excel files are read."), own.node, contents, parts.known, parts.keep), rest);
  form.addEventListener("input", ({ target }) => {
    isKindChosen ||= target.name === "kind";
    if (target === fields.name) ready &&= { ...ready, key: randomToken() };
    else if (!target.closest(".table-file")) changed({});
  });
  signal.addEventListener("abort", () => work.abort());
  document.title = "Start a run";
  const reused = from && earlierResult.queries.length + earlierResult.censored.length;
  show(main, el("h1", {}, "Start a run"), from && el("p", { class: "lead" }, `The ${counted(reused, "value")} of “${runName(earlierResult)}” will not be bought again.`), form);
  if (from) changed({});
}
