// Every group's answer in one table, which can be searched and sorted.

const GROUPS_A_PAGE = 12;
const MOST_WINNERS_SHOWN = 5;
const MOST_GROUPS_PRINTED = 5000;
const inOrder = new Intl.Collator("en", { numeric: true }).compare;

// Each item's value where there is one: measured, beyond a range, or a race's mean.
function valuesOf(result) {
  const values = new Map([...result.queries, ...result.censored].map((query) => [query.item, query.value]));
  for (const [id, estimate] of Object.entries(result.estimates)) values.set(id, estimate.mean);
  return values;
}

function answerRows(instance, items, result) {
  const values = valuesOf(result);
  const doubtful = new Set(result.doubtful);
  const kind = GROUPS_ARE[kindOfAnswer(result)];
  const valueOf = (id) => values.get(id) ?? fixedValue(items.get(id));

  function inWords(id) {
    const { lower, upper } = items.get(id);
    if (valueOf(id) !== undefined) return valueText(valueOf(id));
    return kind === "proven" ? `${valueText(lower)} to ${valueText(upper)}, not measured` : "not measured";
  }

  return Object.keys(instance.groups).map((group) => {
    const answer = lookup(result.answer, group);
    // Before its first reading, a race has nothing to base a guess on.
    const winners = answer ?? result.open[group].guess.filter((id) => !result.race || valueOf(id) !== undefined);
    const first = winners.length ? valueOf(winners[0]) : undefined;
    return {
      group,
      winners,
      basis: !answer ? "open" : doubtful.has(group) ? "doubtful" : kind,
      values: winners.slice(0, MOST_WINNERS_SHOWN).map(inWords),
      number: typeof first === "string" ? Number(first.slice(1)) : first,
    };
  });
}

function whatAnswersAreWorth(result) {
  const { screening, guarantee } = result;
  if (kindOfAnswer(result) === "proven") return "A proven answer is right if every value that was not measured lies within its bounds.";
  const share = screening?.at_least > 0 && percent(Math.floor(1000 * screening.at_least) / 1000);
  const condition = screening?.basis === "past" ? ", if they are like the past ones" : "";
  const thisRun = share ? ` With 90% confidence, this run has at least ${share} of all groups right${condition}.` : "";
  return sentence(inPageWords(guarantee.statement)) + thisRun;
}

// `onChoose` is given a group's name, and whether the reader asked for it. `downloads` are buttons.
function answersTable(instance, items, downloads, onChoose) {
  const isSort = instance.goal === "sort";
  const several = instance.top > 1 || instance.within !== null;
  const columns = [
    { title: "Group", compare: (a, b) => inOrder(a.group, b.group) },
    { title: isSort ? "Order, lowest first" : several ? "Winners" : "Winner", compare: (a, b) => inOrder(a.winners[0] ?? "", b.winners[0] ?? "") },
    { title: "Value", compare: (a, b) => a.number - b.number || 0, lacks: (row) => row.number === undefined },
    { title: "Basis", compare: (a, b) => inOrder(a.basis, b.basis) },
  ];
  const search = el("input", { type: "search", placeholder: "Group, winner or basis", "aria-label": "Search the answers", oninput: startOver });
  const worth = el("p");
  const nothing = el("p", { class: "soft", role: "status" });
  const pages = pager(GROUPS_A_PAGE, draw);
  const grid = table(columns.map((column) => button(column.title, () => sortBy(column), { class: "plain" })), [], { class: "answers" });
  let rows = [];
  let sorting = null;
  let chosen, drawn;
  let isPrinting = false;

  function sortBy(column) {
    sorting = { column, sign: sorting?.column === column ? -sorting.sign : 1 };
    grid.querySelectorAll("th").forEach((header, at) => {
      if (columns[at] === column) header.setAttribute("aria-sort", sorting.sign > 0 ? "ascending" : "descending");
      else header.removeAttribute("aria-sort");
    });
    startOver();
  }

  function startOver() {
    pages.rewind();
    draw();
  }

  function matching() {
    const wanted = search.value.trim().toLowerCase();
    const found = rows.filter((row) => [row.group, row.basis, ...row.winners].some((text) => text.toLowerCase().includes(wanted)));
    if (!sorting) return found;
    const { column, sign } = sorting;
    const lacks = column.lacks ?? (() => false);
    return found.sort((a, b) => lacks(a) - lacks(b) || sign * column.compare(a, b));
  }

  function choose(group, isAsked) {
    chosen = group;
    for (const link of grid.querySelectorAll("tbody button")) link.setAttribute("aria-current", link.textContent === group);
    onChoose(group, isAsked);
  }

  function line({ group, winners, values, basis }) {
    const more = winners.length - values.length;
    const names = winners.slice(0, values.length).map((id) => el("div", {}, basis === "open" ? `${id} (a guess)` : id));
    const link = button(group, () => choose(group, true), { class: "link", "aria-current": String(group === chosen) });
    return el("tr", { class: basis }, cells(link, [names, more > 0 && el("div", { class: "soft" }, `and ${count(more)} more`)], values.map((value) => el("div", {}, value)), badge(basis)));
  }

  function draw() {
    const found = matching();
    const page = isPrinting ? found.slice(0, MOST_GROUPS_PRINTED) : pages.pageOf(found);
    nothing.textContent = !found.length ? "No group matches." : isPrinting && found.length > page.length ? "The download has the other groups." : "";
    if (found.length && !found.some((row) => row.group === chosen)) choose(found[0].group, false);
    if (drawn === (drawn = JSON.stringify(page))) return;
    const hadFocus = grid.tBodies[0].contains(document.activeElement) && document.activeElement.textContent;
    show(grid.tBodies[0], page.map(line));
    [...grid.querySelectorAll("tbody button")].find((link) => link.textContent === hadFocus)?.focus({ preventScroll: true });
  }

  matchMedia("print").addEventListener("change", ({ matches }) => {
    isPrinting = matches;
    draw();
  });

  const tools = el("div", { class: "row spread tools" }, search, el("div", { class: "row" }, downloads));
  return {
    node: el("section", { class: "card", id: "answers" }, el("h2", {}, "Answers"), worth, tools, grid, nothing, pages.node),
    update(result) {
      rows = answerRows(instance, items, result);
      worth.textContent = whatAnswersAreWorth(result);
      worth.className = result.guarantee.holds || kindOfAnswer(result) === "proven" ? "soft" : "warning";
      columns[2].title = result.race ? "Mean" : "Value";
      grid.querySelectorAll("th button")[2].textContent = columns[2].title;
      draw();
    },
  };
}
