// A run as a whole. The service's page and the saved report show the same thing.

const MOST_TROUBLES_LISTED = 20;

function question({ goal, top, tolerance, within }) {
  const best = goal === "sort" ? "order" : `${top > 1 ? `${top} ` : ""}${goal === "min" ? "lowest" : "highest"}`;
  if (within !== null) return `All within ${within} of the ${best} of each group`;
  return `The ${best} of each group${tolerance ? `, to within ${tolerance}` : ""}`;
}

// A run with doubtful answers has ended, but must not look like a success.
const statusWord = (status, doubtful, kind) => (status !== "solved" ? status : doubtful ? "doubtful" : kind === "proven" ? status : kind);

const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

function barRow(label, amount, whole, text, kind) {
  const bar = el("div", { class: kind });
  bar.style.width = `${Math.min(100, (100 * amount) / (whole || 1))}%`;
  return [el("span", {}, label), el("div", { class: "bar" }, bar), el("b", {}, text)];
}

function troubles(result, items) {
  const lastErrors = new Map(result.faults.map((fault) => [fault.item, fault.error]));
  const values = new Map([...result.queries, ...result.censored].map((query) => [query.item, query.value]));
  const failed = new Set(result.failed);
  const named = (change) => (result.race ? `${change.item}, reading ${change.reading}` : change.item);
  const outside = (id) => `${result.race ? `its mean of ${reading(result.estimates[id].mean)}` : reading(values.get(id))} is outside its bounds, ${reading(items.get(id).lower)} to ${reading(items.get(id).upper)}`;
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
    table(["item", "what happened"], lines.slice(0, MOST_TROUBLES_LISTED).map((line) => el("tr", {}, cells(...line)))),
    lines.length > MOST_TROUBLES_LISTED && el("p", { class: "soft" }, `and ${count(lines.length - MOST_TROUBLES_LISTED)} more`),
  );
}

function runView(instance, controls) {
  const items = new Map(instance.items.map((item) => [item.id, item]));
  const groups = Object.values(instance.groups);
  const askable = [...new Set(groups.flat())].map((id) => items.get(id)).filter((item) => fixedValue(item) === undefined);
  const everything = askable.reduce((sum, item) => sum + item.cost, 0);
  const [heading, bill, learnt, trouble] = [el("div"), el("section", { class: "card" }), el("div"), el("div")];
  const [browser, clock] = [groupBrowser(instance), timeline()];

  function update(result) {
    const doubtful = result.doubtful.length;
    const { screening, race } = result;
    const warning = (screening ?? race)?.warning;
    const kind = kindOfAnswer(result);
    const answered = Object.keys(result.answer).length - doubtful;
    const measured = result.queries.filter((query) => query.attempts).length + result.censored.filter((query) => query.cost).length;
    // A race is set against reading every item as often as its closest call needed.
    const times = Object.values(result.estimates).reduce((most, estimate) => Math.max(most, estimate.readings), 1);
    const { statement, holds } = result.guarantee;
    show(
      heading,
      el("div", { class: "row" }, el("h1", {}, question(instance)), badge(statusWord(result.status, doubtful, kind))),
      warning && el("p", { class: "error", id: "misgiving" }, sentence(warning)),
      doubtful > 0 &&
        el("p", { class: "error", id: "doubt" }, `The answer is doubtful in ${count(doubtful)} of ${count(groups.length)} groups, marked with “?”. It rests there on ${race ? "assumptions" : "bounds"} that the measured values give reason to distrust.`),
      !race && result.outside.length > 0 &&
        el("p", { class: "warning" }, `${count(result.outside.length)} of ${count(result.queries.length)} values lie outside their bounds. An answer is proven only if the unmeasured items keep theirs.`),
      el("p", { class: "soft" }, result.name && `${result.name} · `, `Run ${result.run} · strategy ${result.strategy}`, race && ` · ${raceTerms(race)}`, result.budget !== null && ` · budget ${figure(result.budget)}`),
      el("p", { class: "warning" }, result.message),
    );
    show(
      bill,
      el("h2", {}, "Progress and spend"),
      el(
        "div",
        { class: "bars" },
        barRow(`Groups ${GROUPS_ARE[kind]}`, answered, groups.length, `${count(answered)} of ${count(groups.length)}`, "proven"),
        barRow(race ? "Readings" : "Items measured", race ? result.queries.length : measured, times * items.size, race ? count(result.queries.length) : `${count(measured)} of ${count(items.size)}`, "spent"),
        barRow("Spent", result.spent, times * everything, figure(result.spent), "spent"),
        result.optimum && kind === "proven" && barRow("Certified floor", result.optimum.lower, everything, figure(result.optimum.lower), "proven"),
        barRow(race ? `${readingsCounted(times)} of everything` : "Measuring everything", everything, everything, figure(times * everything)),
      ),
      el("p", { class: holds ? "soft" : "warning" }, kind === "proven" && "No exact proof costs less than the floor. ", sentence(statement)),
      screening?.at_least > 0 && el("p", { class: "soft" }, `With 90% confidence, this run has at least ${percent(Math.floor(1000 * screening.at_least) / 1000)} of all groups right${screening.basis === "past" ? ", if they are like the past ones" : ""}.`),
    );
    const free = result.queries.length + result.censored.length - measured;
    show(learnt, screening && screeningCard(screening, askable.length - free, result.status === "solved" ? measured : undefined));
    show(trouble, troubles(result, items));
    browser.update(result);
    clock.draw();
  }

  const node = el("div", {}, heading, controls, el("div", { class: "overview" }, bill, clock.node), learnt, browser.node, trouble);
  return { node, update, addEvent: clock.add };
}
