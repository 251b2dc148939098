// One group: bounds, predictions and values on one axis, with the reason why each item was measured or not.

const ROWS_AT_FIRST = 12;
const HEADINGS = { proven: "Proven", screened: "Screened", estimate: "Estimate", significant: "Significant" };
const REASONS = {
  mandatory: "because no answer can be proven without it",
  predicted: "because the predictions said that it would matter",
  witness: "because its range overlapped a rival's",
  cover: "because its range overlapped a rival's",
  lookahead: "to save time, since it was likely to matter",
  straggler: "because a rival was taking too long",
  leftmost: "because it had the best bound",
  exhaustive: "like everything else",
  pilot: "because its group was drawn for the pilot",
  screen: "because it had a fair chance to win",
};

function groupPanel(instance, items) {
  const memberships = new Map();
  for (const id of Object.values(instance.groups).flat()) memberships.set(id, (memberships.get(id) ?? 0) + 1);
  const sign = instance.goal === "max" ? -1 : 1;
  const panel = el("section", { class: "card", id: "group", tabindex: -1 });
  let result, readings, answered, pending, failed, doubtful, censored;
  let chosen = Object.keys(instance.groups)[0];
  let limit = ROWS_AT_FIRST;

  const valueOf = (item) => answered.get(item.id)?.value ?? fixedValue(item);
  // A result such as ">10" moves one of its item's bounds.
  const limitOf = (item, relation) => (censored.get(item.id)?.startsWith(relation) ? Number(censored.get(item.id).slice(1)) : undefined);
  const least = (item) => valueOf(item) ?? Math.max(item.lower, limitOf(item, ">") ?? -Infinity);
  const most = (item) => valueOf(item) ?? Math.min(item.upper, limitOf(item, "<") ?? Infinity);
  const atBest = (item) => sign * (sign > 0 ? least(item) : most(item));
  const atWorst = (item) => sign * (sign > 0 ? most(item) : least(item));

  // The reason why an item was measured or not. `contenders` are the items that could still change the answer. `cut`
  // is the value to beat, times `sign` so that lower is better.
  function why(item, isWinner, contenders, cut) {
    const query = answered.get(item.id);
    if (query && query.reason !== "known") {
      const couldNeverWin = !isWinner && sign * (sign > 0 ? item.lower : item.upper) >= cut;
      const elsewhere = couldNeverWin && memberships.get(item.id) > 1 && query.reason === "mandatory";
      return elsewhere ? "Measured for another group" : `Measured, ${REASONS[query.reason] ?? query.reason}`;
    }
    if (valueOf(item) !== undefined) return "Known beforehand";
    if (censored.has(item.id)) return "Measured, and beyond the range";
    if (failed.has(item.id)) return "Its measurement failed";
    if (pending.has(item.id)) return "Being measured";
    if (contenders?.has(item.id)) return "Not measured yet. It could still matter";
    if (result.screening) return isWinner ? "Not measured: named by its prediction" : "Not measured: unlikely to matter";
    if (doubtful.has(chosen)) return "Not measured, which is safe only if its bounds hold";
    if (instance.within !== null) return `Not measured: it cannot come within ${instance.within} of the best`;
    if (instance.goal === "sort") return "Not measured: its place is clear";
    if (isWinner) return instance.tolerance ? "Not measured: it is good enough even at its worst" : "Not measured: it wins even at its worst";
    if (cut !== undefined && atBest(item) < cut) return "Not measured: it cannot win by a difference that matters";
    return "Not measured: it cannot win even at its best";
  }

  // Returns the table of a group whose values are exact, and what stands below it.
  function exactGroup(answer, open) {
    const winners = new Set(instance.goal === "sort" ? [] : answer);
    const contenders = open && new Set(open.contenders);
    // A screening trusts no bounds, and its predictions may be on a scale of their own.
    const isScreened = Boolean(result.screening);
    const bound = (item) => sign * (isScreened ? item.prediction : sign > 0 ? item.lower : item.upper);
    const ranked =
      instance.goal === "sort"
        ? (answer ?? open.guess).map((id) => items.get(id))
        : instance.groups[chosen]
            .map((id) => items.get(id))
            .sort((a, b) => winners.has(b.id) - winners.has(a.id) || bound(a) - bound(b));
    const rows = ranked.slice(0, limit);
    const worstWinner = [...winners].reduce((worst, id) => Math.max(worst, atWorst(items.get(id))), -Infinity);
    const cut = isScreened || !winners.size ? undefined : instance.within === null ? worstWinner : atWorst(items.get(answer[0])) + instance.within;
    const axis = isScreened ? axisOver(rows.map(valueOf).filter((value) => value !== undefined)) : axisForBounds(rows, valueOf, instance.goal);
    const line = cut === undefined || axis.misses(sign * cut) ? undefined : sign * cut;
    const lines = rows.map((item) => {
      const value = valueOf(item) ?? censored.get(item.id);
      const kinds = { winner: winners.has(item.id), measured: answered.has(item.id) || censored.has(item.id), outside: !isScreened && (value < item.lower || value > item.upper) };
      const prediction = isScreened && item.prediction !== null && el("span", { class: "soft" }, ` predicted ${valueText(item.prediction)}`);
      return el(
        "tr",
        { class: Object.keys(kinds).filter((kind) => kinds[kind]).join(" ") },
        cells(
          [el("span", { class: "id" }, (kinds.winner ? "★ " : "") + item.id), prediction],
          value === undefined ? "" : valueText(value),
          isScreened ? svg("svg", { "aria-hidden": "true" }, valueMark(value, axis)) : boundsStrip(item, value, line, axis),
          `${why(item, kinds.winner, contenders, cut)}.${kinds.outside ? " It lies outside its bounds." : ""}`,
        ),
      );
    });
    const grid = table(["Item", "Value", ruler(axis), "Why"], lines, { class: "picture" });
    return [
      grid,
      hint(
        isScreened ? "The answer, then the rest in order of prediction · dot: value" : "Bar: bounds · tick: prediction · dot: value",
        line !== undefined && " · dashed line: the value to beat",
        axis.isCut && " · long bars are cut short",
        grid.querySelector(".arrow") && ARROW_LEGEND,
      ),
    ];
  }

  function answerLine(answer, open) {
    const kind = kindOfAnswer(result);
    const listed = (ids) => ids.slice(0, 5).join(instance.goal === "sort" ? " < " : ", ") + (ids.length > 5 ? " …" : "");
    if (answer) return `${doubtful.has(chosen) ? "Doubtful" : HEADINGS[kind]}: ${listed(answer)}`;
    const hasGuess = !result.race || lookup(result.estimates, open.guess[0]);
    return `${kind === "proven" ? "Not proven" : "No answer"} yet.${hasGuess ? ` Best guess: ${listed(open.guess)}` : ""}`;
  }

  function draw() {
    const answer = lookup(result.answer, chosen);
    const open = lookup(result.open, chosen);
    const members = instance.groups[chosen].map((id) => items.get(id));
    const more = () => {
      limit *= 8;
      draw();
      panel.focus({ preventScroll: true });
    };
    show(
      panel,
      el("h2", {}, el("span", { class: "soft" }, "Group "), chosen),
      el("p", {}, answerLine(answer, open)),
      result.race ? racedGroup({ name: chosen, members, limit, instance, result, readings }) : exactGroup(answer, open),
      members.length > limit && button(`Show more of the ${count(members.length)} items`, more),
    );
  }

  return {
    node: panel,
    choose(name, isAsked) {
      chosen = name;
      limit = ROWS_AT_FIRST;
      draw();
      if (isAsked) panel.focus();
    },
    update(latest) {
      result = latest;
      answered = new Map(result.queries.map((query) => [query.item, query]));
      censored = new Map(result.censored.map((query) => [query.item, query.value]));
      readings = result.race && Map.groupBy([...result.queries, ...result.censored], (query) => query.item);
      pending = new Set(result.pending);
      failed = new Set(result.failed);
      doubtful = new Set(result.doubtful);
      draw();
    },
  };
}

function boundsStrip(item, value, cut, axis) {
  const { place } = axis;
  const upright = (kind, number, y1, y2) => svg("line", { class: kind, x1: `${place(number)}%`, x2: `${place(number)}%`, y1, y2 });
  return svg(
    "svg",
    { role: "img" },
    svg("title", {}, `${valueText(item.lower)} to ${valueText(item.upper)}, predicted ${valueText(item.prediction)}`),
    svg("rect", { class: "interval", x: `${place(item.lower)}%`, width: `${place(item.upper) - place(item.lower)}%`, y: 6, height: 10, rx: 3 }),
    cut !== undefined && upright("cut", cut, -3, 24),
    upright("prediction", item.prediction, 4, 18),
    valueMark(value, axis),
  );
}
