// One group at a time: intervals, predictions and values on one axis, with the reason for each.

const ROWS_AT_FIRST = 16;
const MOST_GROUPS_LISTED = 500;
const HEADINGS = { proven: "Proven", screened: "Screened", estimate: "Estimate", significant: "Significant" };
const REASONS = {
  mandatory: "every proof needs it",
  predicted: "predicted to be needed",
  witness: "it or a rival is needed",
  cover: "it or its rivals are needed",
  lookahead: "likely to be needed",
  straggler: "a rival was taking too long",
  leftmost: "it had the best bound",
  exhaustive: "like everything else",
  pilot: "it is part of the pilot",
  screen: "it had a fair chance",
};

function groupBrowser(instance) {
  const items = new Map(instance.items.map((item) => [item.id, item]));
  const names = Object.keys(instance.groups);
  const memberships = new Map();
  for (const id of Object.values(instance.groups).flat()) memberships.set(id, (memberships.get(id) ?? 0) + 1);
  const sign = instance.goal === "max" ? -1 : 1;
  const search = el("input", { type: "search", placeholder: "Find a group", "aria-label": "Find a group", oninput: list });
  const chooser = el("select", { size: 12, "aria-label": "Group", onchange: () => choose(chooser.value) });
  const panel = el("div", { id: "group" });
  let result, readings, answered, pending, failed, doubtful, censored;
  let chosen = names[0];
  let limit = ROWS_AT_FIRST;

  function choose(name) {
    [chosen, limit] = [name, ROWS_AT_FIRST];
    draw();
  }

  function list() {
    const wanted = search.value.toLowerCase();
    const found = names.filter((name) => name.toLowerCase().includes(wanted));
    const scrolled = chooser.scrollTop;
    show(
      chooser,
      found.slice(0, MOST_GROUPS_LISTED).map((name) => {
        const label = `${doubtful.has(name) ? "?" : lookup(result.answer, name) ? "✓" : "○"} ${name}`;
        return el("option", { value: name, title: name, selected: name === chosen }, label);
      }),
      found.length > MOST_GROUPS_LISTED &&
        el("option", { disabled: true }, `${count(found.length - MOST_GROUPS_LISTED)} more: search for them`),
    );
    chooser.scrollTop = scrolled;
    if (found.length && !found.includes(chosen)) choose((chooser.value = found[0]));
  }

  const valueOf = (item) => answered.get(item.id)?.value ?? fixedValue(item);
  // A result such as ">10" moves one of its item's bounds.
  const limitOf = (item, relation) => (censored.get(item.id)?.startsWith(relation) ? Number(censored.get(item.id).slice(1)) : undefined);
  const least = (item) => valueOf(item) ?? Math.max(item.lower, limitOf(item, ">") ?? -Infinity);
  const most = (item) => valueOf(item) ?? Math.min(item.upper, limitOf(item, "<") ?? Infinity);
  const atBest = (item) => sign * (sign > 0 ? least(item) : most(item));
  const atWorst = (item) => sign * (sign > 0 ? most(item) : least(item));

  function why(item, isWinner, contenders, cut) {
    const query = answered.get(item.id);
    if (query && query.reason !== "known") {
      const neverContended = !isWinner && sign * (sign > 0 ? item.lower : item.upper) >= cut;
      const elsewhere = neverContended && memberships.get(item.id) > 1 && query.reason === "mandatory";
      return `${reading(query.value)} · measured${elsewhere ? " for another group" : `: ${REASONS[query.reason] ?? query.reason}`}`;
    }
    if (valueOf(item) !== undefined) return `${reading(valueOf(item))} · known beforehand`;
    if (censored.has(item.id)) return `${censored.get(item.id)} · measured, and beyond the range`;
    if (failed.has(item.id)) return "its measurement failed";
    if (pending.has(item.id)) return "being measured";
    if (contenders?.has(item.id)) return "not measured yet: it could still matter";
    if (result.screening) return isWinner ? "not measured: named by its prediction" : "spared: unlikely to change the answer";
    if (doubtful.has(chosen)) return "spared, but only if its bounds hold";
    if (instance.within !== null) return `spared: it cannot come within ${instance.within} of the best`;
    if (instance.goal === "sort") return "spared: its place is clear";
    if (isWinner) return "spared: it wins even at its worst";
    if (cut !== undefined && atBest(item) < cut) return "spared: it cannot win by more than the tolerance";
    return "spared: it cannot win even at its best";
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
    const axis = isScreened ? axisOver(rows.map(valueOf).filter((value) => value !== undefined)) : axisFor(rows, valueOf, instance.goal);
    const lines = rows.map((item) => {
      const value = valueOf(item);
      const kinds = { winner: winners.has(item.id), measured: answered.has(item.id) || censored.has(item.id), outside: !isScreened && (value < item.lower || value > item.upper) };
      return el(
        "tr",
        { class: Object.keys(kinds).filter((kind) => kinds[kind]).join(" ") },
        cells(
          (kinds.winner ? "★ " : "") + item.id,
          ...(isScreened ? [reading(item.prediction), dot(value, axis)] : [strip(item, value, cut === undefined ? undefined : sign * cut, axis)]),
          why(item, kinds.winner, contenders, cut) + (kinds.outside ? " (outside its bounds)" : ""),
        ),
      );
    });
    return [
      table(["item", ...(isScreened ? ["predicted"] : []), ruler(axis), "why"], lines, { class: isScreened ? "picture with-predictions" : "picture" }),
      el("p", { class: "soft" }, isScreened ? "The answer, then the rest in order of prediction · dot: value" : "Bar: bounds · tick: prediction · dot: value", cut !== undefined && " · dashed line: the value to beat", axis.isCut && " · long bars are cut short"),
    ];
  }

  function draw() {
    const answer = lookup(result.answer, chosen);
    const open = lookup(result.open, chosen);
    const members = instance.groups[chosen].map((id) => items.get(id));
    const few = (ids) => ids.slice(0, 5).join(instance.goal === "sort" ? " < " : ", ") + (ids.length > 5 ? " …" : "");
    const more = () => {
      limit *= 8;
      draw();
    };
    show(
      panel,
      el("h2", {}, chosen),
      el("p", {}, answer ? `${doubtful.has(chosen) ? "Doubtful" : HEADINGS[kindOfAnswer(result)]}: ${few(answer)}` : `${kindOfAnswer(result) === "proven" ? "Not proven" : "No answer"} yet.${result.race && !lookup(result.estimates, open.guess[0]) ? "" : ` Best guess: ${few(open.guess)}`}`),
      result.race ? racedGroup({ name: chosen, members, limit, instance, result, readings }) : exactGroup(answer, open),
      members.length > limit && el("button", { onclick: more }, `Show more of the ${count(members.length)} items`),
    );
  }

  return {
    node: el("section", { class: "card browser" }, el("div", {}, search, chooser), panel),
    update(latest) {
      result = latest;
      answered = new Map(result.queries.map((query) => [query.item, query]));
      censored = new Map(result.censored.map((query) => [query.item, query.value]));
      readings = result.race && readingsByItem(result.queries);
      [pending, failed] = [new Set(result.pending), new Set(result.failed)];
      doubtful = new Set(result.doubtful);
      list();
      draw();
    },
  };
}

const range = (numbers) => [numbers.reduce((a, b) => Math.min(a, b), Infinity), numbers.reduce((a, b) => Math.max(a, b), -Infinity)];

function axisOver(numbers) {
  const [low, high] = range(numbers);
  const place = (number) => (high > low ? Math.min(100, Math.max(0, (100 * (number - low)) / (high - low))) : 50);
  return { low, high, place };
}

// The contest is at one end. A few far bounds at the other must not squeeze it out of sight.
function axisFor(items, valueOf, goal) {
  const values = items.map(valueOf).filter((value) => value !== undefined);
  const whole = range([...items.flatMap((item) => [item.lower, item.upper]), ...values]);
  const near = range([...items.flatMap((item) => [goal === "max" ? item.upper : item.lower, item.prediction]), ...values]);
  const room = goal === "sort" || items.length < 4 ? Infinity : near[1] - near[0] || Infinity;
  const [low, high] = [Math.max(whole[0], near[0] - room), Math.min(whole[1], near[1] + room)];
  return { ...axisOver([low, high]), isCut: low > whole[0] || high < whole[1] };
}

function ruler({ low, high, place }) {
  const rough = (high - low) / 5 || 1;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const ticks = Array.from({ length: 6 }, (_, at) => (Math.ceil(low / step) + at) * step).filter((tick) => tick <= high);
  return svg("svg", { role: "img", "aria-label": "value" }, ticks.map((tick) => svg("text", { x: `${place(tick)}%`, y: 16 }, reading(tick))));
}

const valueMark = (value, place) => value !== undefined && svg("circle", { class: "value", cx: `${place(value)}%`, cy: 11, r: 5 });
const dot = (value, { place }) => svg("svg", { "aria-hidden": "true" }, valueMark(value, place));

function strip(item, value, cut, { place }) {
  const upright = (kind, number, y1, y2) => svg("line", { class: kind, x1: `${place(number)}%`, x2: `${place(number)}%`, y1, y2 });
  return svg(
    "svg",
    { role: "img" },
    svg("title", {}, `${reading(item.lower)} to ${reading(item.upper)}, predicted ${reading(item.prediction)}`),
    svg("rect", { class: "interval", x: `${place(item.lower)}%`, width: `${place(item.upper) - place(item.lower)}%`, y: 6, height: 10, rx: 3 }),
    cut !== undefined && upright("cut", cut, -3, 24),
    upright("prediction", item.prediction, 4, 18),
    valueMark(value, place),
  );
}
