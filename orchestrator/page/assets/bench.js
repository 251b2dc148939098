// For the person who measures: the batch, and a field for each value.

// A number; text such as ">10" for a result beyond the range; null for a failed measurement; undefined for a blank; NaN for anything else.
function parseEntry(text) {
  const plain = text.trim().replace("−", "-");
  if (!plain) return undefined;
  if (plain.toLowerCase() === "failed") return null;
  const [, relation, rest] = plain.match(/^([<>≤≥])=?\s*([^<>≤≥]*)$/) ?? [];
  if (relation) return Number.isFinite(parseEntry(rest)) ? ("<≤".includes(relation) ? "<" : ">") + parseEntry(rest) : NaN;
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(plain)) return NaN; // Decimals or thousands?
  const number = /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(plain) ? Number(plain.replace(",", ".")) : NaN;
  return Number.isFinite(number) ? number : NaN;
}

function benchRow(query, isRace, onEnter) {
  const name = isRace ? `${query.item}, reading ${query.reading}` : query.item;
  const expected = query.lower !== null ? `${reading(query.lower)} to ${reading(query.upper)}` : query.prediction !== null && `predicted ${reading(query.prediction)}`;
  const field = el("input", { class: "short", inputmode: "decimal", autocomplete: "off", "aria-label": `Value of ${name}` });
  const accept = el("input", { type: "checkbox" });
  const warning = el("label", { class: "row warning", hidden: true }, accept, "Outside its bounds. Tick if it is right.");
  const error = errorLine();
  const meta = Object.entries(query.meta).map(([name, value]) => `${name}: ${typeof value === "string" ? value : JSON.stringify(value)}`);

  // Returns whatever still needs the person's attention.
  function check() {
    const value = parseEntry(field.value);
    error.textContent = Number.isNaN(value) ? "Type a number such as 1234.5, a limit such as >10000, or the word failed." : "";
    field.setAttribute("aria-invalid", Number.isNaN(value));
    // In a race the bounds are those of the mean, and one reading may well miss them.
    warning.hidden = isRace || !(typeof value === "number" && query.lower !== null && (value < query.lower || value > query.upper));
    return Number.isNaN(value) ? field : !warning.hidden && !accept.checked ? accept : null;
  }

  field.addEventListener("input", () => (accept.checked = false));
  field.addEventListener("change", check);
  const node = el("tr", {}, cells([el("b", {}, name), el("div", { class: "soft" }, meta.join(" · "))], expected, [field, warning, error]));
  node.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    if (check()) check().focus();
    else onEnter(node);
  });
  return { node, field, check, query };
}

async function benchPage(run) {
  const [error, notice] = [errorLine(), el("p", { role: "status" })];
  const size = el("input", { type: "number", min: 1, value: 8, class: "short", required: true });
  const [take, save] = [el("button", {}, "Take the next batch"), el("button", { class: "primary" }, "Save values")];
  const sheet = el("div");
  let rows = [];

  const toNext = (node) => (rows[rows.findIndex((row) => row.node === node) + 1]?.field ?? save).focus();

  async function refresh(message) {
    const [{ queries }, summary] = await Promise.all([call(`runs/${run}/pending`), call(`runs/${run}/summary`)]);
    const kept = new Map(rows.map((row) => [row.query.key, row])); // They may hold typing that is not saved.
    rows = queries.map((query) => kept.get(query.key) ?? benchRow(query, summary.answers_are === "significant", toNext));
    show(sheet, rows.length ? [table(["item", "expected", "value"], rows.map((row) => row.node), { class: "bench" }), el("p", {}, save)] : null);
    const answered = summary.solved - summary.doubtful;
    const kind = GROUPS_ARE[summary.answers_are];
    const progress = answered === summary.groups ? `Every group is ${kind}.` : `${count(answered)} of ${count(summary.groups)} groups are ${kind}.`;
    notice.textContent = `${message} ${progress}${summary.doubtful ? ` ${count(summary.doubtful)} more are doubtful: see the run's page.` : ""}`;
    (rows.find((row) => !row.field.value)?.field ?? take).focus();
  }

  const takeBatch = attempt(error, async () => {
    const { queries, note } = await call(`runs/${run}/ask`, { json: { count: Number(size.value) } });
    await refresh(`${queries.length} to measure${note ? `: ${note}` : ""}.`);
  });

  const saveValues = attempt(error, async () => {
    const unsettled = rows.map((row) => row.check()).find(Boolean);
    if (unsettled) return unsettled.focus();
    const told = rows.map((row) => [row.query, parseEntry(row.field.value)]).filter(([, value]) => value !== undefined);
    const values = new Map();
    for (const [query, value] of told) values.set(query.item, { ...values.get(query.item), [query.reading]: value });
    await call(`runs/${run}/tell`, { json: { values: Object.fromEntries(values) }, headers: { Prefer: "return=minimal" } });
    await refresh(`Saved ${told.length}.`);
  });

  show(
    main,
    el("div", { class: "row spread" }, el("h1", {}, "Bench"), el("a", { href: `#/runs/${run}` }, "Back to the run")),
    el(
      "section",
      { class: "card" },
      el("form", { class: "row", onsubmit: takeBatch }, el("label", { class: "row" }, "Batch size", size), take),
      notice,
      el("form", { onsubmit: saveValues }, sheet),
      error,
      el("p", { class: "soft" }, "Enter moves to the next field. Blank fields stay for later. Type >10000 or <0.5 for a result beyond the range, and failed for a lost sample."),
    ),
  );
  await refresh("");
}

function correctionForm(run, isRace, onDone) {
  const which = el("input", { type: "number", min: 1, step: 1, value: 1, class: "short", required: true });
  const error = errorLine();
  const [item, value] = [el("input", { required: true }), el("input", { class: "short", inputmode: "decimal", required: true })];
  const correct = attempt(error, async () => {
    const number = parseEntry(value.value);
    if (!Number.isFinite(number) && typeof number !== "string") throw new Error("Type a number such as 1234.5, or a limit such as >10000.");
    await call(`runs/${run}/corrections`, { json: { values: { [item.value]: { [which.value]: number } } } });
    item.value = value.value = "";
    await onDone();
  });
  const fields = [el("label", { class: "row" }, "Item", item), isRace && el("label", { class: "row" }, "Reading", which), el("label", { class: "row" }, "Right value", value)];
  return el("section", { class: "card" }, el("h2", {}, "Correct a value"), el("form", { class: "row", onsubmit: correct }, fields, el("button", {}, "Correct")), error);
}
