// The form that starts a run: its fields, which of them apply, and what a table or an earlier run suggests for them.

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

// `earlier` has the `instance`, `result` and `summary` of the run that the new one starts from, if there is one.
// `lastStep` is the content of the form's last step. `onChange` is called when the forecast has to be made anew.
function startForm({ oracles, earlier, lastStep, onChange }) {
  const own = tableFile(earlier ? "Spreadsheet with more candidates" : "Spreadsheet", ["id", "prediction", "groups", "value", "lower", "upper", "cost"], onChange);
  const past = tableFile(`${LABELS.past}, if you have them`, ["id", "prediction", "groups", "value"], () => onChange({}));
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
  let isKindChosen = Boolean(earlier);
  let lacksBounds = false;

  function copyEarlierSettings() {
    const { screening, race } = earlier.result;
    goal.value = earlier.instance.goal;
    extent.value = earlier.instance.within !== null ? "within" : earlier.instance.top > 1 ? "top" : "one";
    kind.value = race ? "significant" : screening ? "screened" : "proven";
    const share = (number) => number && Number((100 * number).toPrecision(10));
    const values = { top: earlier.instance.top > 1 && earlier.instance.top, within: earlier.instance.within?.toString(), tolerance: earlier.instance.tolerance, accuracy: share(screening?.accuracy), confidence: share(race?.confidence) };
    Object.assign(values, { noise: race?.noise, reading_range: race?.reading_range?.join(" to "), max_readings: race?.max_readings });
    for (const [name, value] of Object.entries(values)) if (value) fields[name].value = value;
    if (oracles.includes(earlier.summary.oracle)) oracle.value = earlier.summary.oracle;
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

  // Fits the form to a table, and proposes the kind of answer that the table allows. Returns the values to take as known.
  function adaptTo({ instance, values, readings }) {
    const hasBounds = instance.items.every((item) => item.lower !== null);
    const hasPredictions = instance.items.every((item) => item.prediction !== null);
    if (!isKindChosen) kind.value = hasBounds ? "proven" : hasPredictions ? "screened" : "significant";
    lacksBounds = !hasBounds;
    // A JSON file may state its goal. `min` is also the default, so it does not show that a goal was stated.
    if (!goal.value && instance.goal !== "min") goal.value = instance.goal;
    const known = kind.value === "significant" && Object.keys(readings).length ? readings : values;
    const number = Object.keys(known).length;
    parts.known.hidden = !number || TRIALS.includes(oracle.value);
    knownHelp.textContent = `It has them for ${counted(number, "item")}. They count as real measurements, and are not bought again.`;
    const ids = new Set(instance.items.map((item) => item.id));
    parts.keep.hidden = !earlier || earlier.instance.items.every((item) => ids.has(item.id));
    fields.name.placeholder = own.name() ?? runName(earlier.result);
    showWhatApplies();
    return parts.known.hidden || !ticks.known.checked ? {} : known;
  }

  const step = (title, ...content) => el("section", { class: "card" }, el("h2", {}, title), content);
  const laterSteps = el(
    "div",
    { hidden: !earlier },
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
    step("5. The forecast", lastStep),
  );

  extent.value = "one";
  ticks.known.checked = true;
  ticks.keep.checked = true;
  parts.known.hidden = true;
  parts.keep.hidden = true;
  if (earlier) copyEarlierSettings();
  const node = el("div", {}, step("1. Your candidates", hint("A row for each, with its name and a prediction. CSV and Excel files are read."), own.node, contents, parts.known, parts.keep), laterSteps);
  node.addEventListener("input", ({ target }) => {
    isKindChosen ||= target.name === "kind";
    // The name does not affect the forecast, and a spreadsheet's own fields report their changes themselves.
    if (target !== fields.name && !target.closest(".table-file")) onChange({});
  });

  return { node, laterSteps, contents, own, past, goal, kind, oracle, fields, ticks, parts, showWhatApplies, adaptTo };
}
