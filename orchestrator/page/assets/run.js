// A run as a whole: any doubt, then the answers, then how they came about. The report shows the same.

const MOST_TROUBLES_LISTED = 20;

function barRow(label, amount, whole, text, kind) {
  const bar = el("div", { class: kind });
  bar.style.width = `${Math.min(100, (100 * amount) / (whole || 1))}%`;
  return [el("span", {}, label), el("div", { class: "bar" }, bar), el("b", {}, text)];
}

function troubles(result, items) {
  const lastErrors = new Map(result.faults.map((fault) => [fault.item, fault.error]));
  const values = valuesOf(result);
  const failed = new Set(result.failed);
  const named = (change) => (result.race ? `${change.item}, reading ${change.reading}` : change.item);
  const outside = (id) => `${result.race ? "its mean of " : ""}${valueText(values.get(id))} is outside its bounds, ${valueText(items.get(id).lower)} to ${valueText(items.get(id).upper)}`;
  const lines = [
    ...result.censored.map((query) => [named(query), `${query.value}: beyond the range`]),
    ...result.failed.map((id) => [id, `${result.race ? "a reading " : ""}failed: ${lastErrors.get(id) ?? "it was withdrawn"}`]),
    ...result.outside.map((id) => [id, outside(id)]),
    ...result.corrections.map((change) => [named(change), change.new === null ? `${change.old} was withdrawn` : `corrected from ${change.old} to ${change.new}`]),
    ...result.faults.filter((fault) => !failed.has(fault.item)).map((fault) => [named(fault), `attempt ${fault.attempt}: ${fault.error}`]),
  ];
  if (!lines.length) return null;
  return el(
    "section",
    { class: "card", id: "troubles" },
    el("h2", {}, "Failures, corrections and values outside their bounds"),
    table(["Item", "What happened"], lines.slice(0, MOST_TROUBLES_LISTED).map((line) => el("tr", {}, cells(...line))), { class: "even" }),
    lines.length > MOST_TROUBLES_LISTED && hint(`and ${count(lines.length - MOST_TROUBLES_LISTED)} more`),
  );
}

// What the reader must know before any answer.
function doubts(result) {
  const warning = (result.screening ?? result.race)?.warning;
  const groups = Object.keys(result.answer).length + Object.keys(result.open).length;
  const basis = result.race ? "assumptions" : "bounds";
  return [
    warning && el("p", { class: "error", id: "misgiving" }, sentence(inPageWords(warning))),
    result.doubtful.length > 0 &&
      el("p", { class: "error", id: "doubt" }, `The answer is doubtful in ${count(result.doubtful.length)} of ${counted(groups, "group")}. It rests there on ${basis} that the measured values give reason to distrust.`),
    kindOfAnswer(result) === "proven" && result.outside.length > 0 &&
      el("p", { class: "warning" }, `${count(result.outside.length)} of ${counted(result.queries.length, "value")} ${result.outside.length > 1 ? "lie outside their" : "lies outside its"} bounds. An answer is proven only if the unmeasured items keep theirs.`),
    result.message && result.message !== warning && el("p", { class: "warning" }, sentence(["paused", "cancelled"].includes(result.message) ? `this run is ${result.message}` : inPageWords(result.message))),
  ];
}

function runView(instance, { controls, downloads, isTrial }) {
  const items = itemsById(instance);
  const groups = Object.values(instance.groups);
  const askable = [...new Set(groups.flat())].map((id) => items.get(id)).filter((item) => fixedValue(item) === undefined);
  const everything = askable.reduce((sum, item) => sum + item.cost, 0);
  const heading = el("div");
  const bill = el("section", { class: "card", id: "spend" });
  const learnt = el("div");
  const trouble = el("div");
  const group = groupPanel(instance, items);
  const answers = answersTable(instance, items, downloads, group.choose);
  const attempts = timeline();

  function drawBill(result, answered, measured) {
    const { race, optimum, guarantee } = result;
    const kind = kindOfAnswer(result);
    // A race's cost is compared with that of reading every item as often as the most-read item was.
    const times = Object.values(result.estimates).reduce((most, estimate) => Math.max(most, estimate.readings), 1);
    const isProof = kind === "proven";
    show(
      bill,
      el("h2", {}, "Progress and spend"),
      el(
        "div",
        { class: "bars" },
        barRow(`Groups ${GROUPS_ARE[kind]}`, answered, groups.length, `${count(answered)} of ${count(groups.length)}`, "proven"),
        barRow(race ? "Readings" : "Items measured", measured, times * items.size, race ? count(measured) : `${count(measured)} of ${count(items.size)}`, "spent"),
        barRow("Spent", result.spent, times * everything, figure(result.spent), "spent"),
        isProof && optimum && barRow("Any exact proof needs", optimum.lower, everything, figure(optimum.lower), "proven"),
        barRow(race ? `${counted(times, "reading")} of everything` : "Measuring everything", everything, everything, figure(times * everything)),
      ),
      isProof && hint(costPromise(guarantee)),
      hint(`Run ${result.run}`, race && ` · at most ${counted(race.max_readings, "reading")} of an item`, result.budget !== null && ` · budget ${figure(result.budget)}`),
    );
  }

  function update(result) {
    const kind = kindOfAnswer(result);
    const answered = Object.keys(result.answer).length - result.doubtful.length;
    const measured = result.queries.filter((query) => query.attempts).length + result.censored.filter((query) => query.cost).length;
    const free = result.queries.length + result.censored.length - measured;
    document.title = runName(result);
    show(
      heading,
      el("div", { class: "row" }, el("h1", {}, runName(result)), badge(statusWord(result.status, result.doubtful.length, kind))),
      el("p", { class: "lead" }, `${question(instance)}: ${GROUPS_ARE[kind]} in ${count(answered)} of ${counted(groups.length, "group")}, for ${counted(measured, result.race ? "reading" : "measurement")}.`),
      isTrial && hint("This is a trial: its values were looked up in the table, and nothing was measured."),
      doubts(result),
    );
    drawBill(result, answered, measured);
    show(learnt, result.screening && screeningCard(result.screening, askable.length - free, result.status === "solved" ? measured : undefined));
    show(trouble, troubles(result, items));
    group.update(result);
    answers.update(result);
    attempts.draw();
  }

  const node = el("div", {}, heading, controls, answers.node, group.node, trouble, el("div", { class: "overview" }, bill, attempts.node), learnt);
  return { node, update, addEvent: attempts.add };
}

// A proof's guarantee as a sentence. It is about the cost alone, which the result's own statement does not make
// plain.
function costPromise({ holds, factor, unit, statement }) {
  if (!holds) return `There is no promise on the cost${statement.includes(": ") ? `, because ${statement.split(": ").at(-1)}` : ""}.`;
  if (factor === 1) return sentence(statement);
  return `However wrong the predictions are, the run ${unit === "cost" ? "spends" : "measures"} at most ${figure(factor)} times what the cheapest proof would with hindsight.`;
}
