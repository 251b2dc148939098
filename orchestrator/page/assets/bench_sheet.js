// The batch on the bench page: a row for each awaited query, with a box for its value, and the plates.

function benchRow(query, { name, well, text, onChange, onEnter, onPaste }) {
  const expected = query.lower !== null ? `from ${valueText(query.lower)} to ${valueText(query.upper)}` : query.prediction !== null && `predicted ${valueText(query.prediction)}`;
  const field = textField("value", { class: "short", value: text, enterkeyhint: "next", spellcheck: "false", "aria-label": `Value of ${name}` });
  const remark = el("div", { id: `remark-${query.key}` });
  const meta = Object.entries(query.meta).filter(([, value]) => value !== "").map(([name, value]) => `${name}: ${typeof value === "string" ? value : JSON.stringify(value)}`);
  const node = el("tr", {}, cells([el("b", {}, name), el("div", { class: "soft" }, meta.join(" · "))], expected, [field, remark]));
  const row = { node, field, query, name, well, value: () => parseEntry(field.value) };

  row.remark = (doubt) => {
    const isInvalid = Number.isNaN(row.value());
    field.setAttribute("aria-invalid", isInvalid);
    remark.className = isInvalid ? "error" : "warning";
    remark.textContent = isInvalid ? ENTRY_HELP : (doubt ?? "");
  };
  field.setAttribute("aria-describedby", remark.id);
  field.addEventListener("input", () => onChange(row));
  field.addEventListener("paste", (event) => onPaste(row, event));
  field.addEventListener("keydown", (event) => {
    const step = { Enter: event.shiftKey ? -1 : 1, ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step || event.isComposing) return;
    event.preventDefault();
    onEnter(row, step);
  });
  return row;
}

// Keeps `bench.rows` in step with the awaited queries (`bench` is described in bench.js).
// `onPastTheEnd` is called for Enter in the last box, and `onRowRemoved` when a row goes after its box lost the focus.
function benchSheet(bench, { items, drafts, nameOf, onPaste, onPastTheEnd, onRowRemoved }) {
  const wellOf = wellsOf(items);
  const grid = table(["Item", "Expected", "Value"], [], { class: "bench" });
  const plateArea = el("div", { class: "plates" });
  const unsaved = el("span", { class: "soft" });

  const typed = () => bench.rows.filter((row) => row.value() !== undefined);

  // Shows a remark under each box that needs one. Returns the rows that may hold a typo, each with the reason.
  function review() {
    const isTypo = typoCheck(kindOfAnswer(bench.result), [...[...bench.saved.values()].map((entry) => entry.value), ...bench.rows.map((row) => row.value())]);
    const doubts = bench.rows.map((row) => [row, isTypo(items.get(row.query.item), row.value())]);
    for (const [row, reason] of doubts) row.remark(reason);
    unsaved.textContent = typed().length ? `${count(typed().length)} of ${count(bench.rows.length)} typed, and not saved yet.` : "";
    drawPlates();
    return doubts.filter(([, reason]) => reason);
  }

  function drawPlates() {
    const done = [...bench.saved.values()].map((entry) => ({ ...wellOf(entry.item), state: "saved", title: `${entry.item}, ${entryText(entry.value)}` }));
    const asked = bench.rows.map((row) => ({ ...row.well, state: row.field.value ? "typed" : "awaited", title: row.name, onChoose: () => row.field.focus() }));
    show(plateArea, plates([...done, ...asked.toReversed()].filter((well) => well.name)));
  }

  function write(row, text) {
    row.field.value = text;
    drafts.set(readingKey(row.query), text);
    if (row.field === document.activeElement) row.field.select();
  }

  // Moves the focus one box down (`step` is 1) or up (-1).
  function move(row, step) {
    const next = bench.rows[bench.rows.indexOf(row) + step]?.field;
    if (!next) return step > 0 ? onPastTheEnd() : row.field.focus();
    next.focus();
    next.select(); // Typing then replaces the old text, as in a spreadsheet. Appending would make a wrong number.
  }

  // Removes a row that is no longer awaited. If someone is typing in it, it stays until they leave it, or the rest of
  // their number would go into another box.
  function retire(row) {
    drafts.set(readingKey(row.query), row.field.value);
    if (row.field !== document.activeElement) return row.node.remove();
    const leave = () => {
      row.node.remove();
      onRowRemoved();
    };
    row.field.addEventListener("blur", () => setTimeout(leave), { once: true });
  }

  function update(queries) {
    const kept = new Map(bench.rows.map((row) => [row.query.key, row]));
    const earlier = new Map(drafts.all().map((draft) => [draft.key, draft]));
    const onChange = (row) => {
      drafts.set(readingKey(row.query), row.field.value);
      row.field.setAttribute("aria-invalid", false);
    };
    bench.rows = queries.map((query) => {
      const name = nameOf(query);
      return kept.get(query.key) ?? benchRow(query, { name, well: wellOf(query.item), text: drafts.adopt(earlier.get(readingKey(query))), onChange, onEnter: move, onPaste });
    });
    // Rows that stay are not touched, since someone may be typing in one of them.
    const staying = new Set(bench.rows.map((row) => row.node));
    for (const row of kept.values()) if (!staying.has(row.node)) retire(row);
    for (const { node } of bench.rows) if (!node.parentNode) grid.tBodies[0].append(node);
    const places = new Map([...grid.tBodies[0].rows].map((node, at) => [node, at]));
    bench.rows.sort((a, b) => places.get(a.node) - places.get(b.node));
  }

  grid.addEventListener("change", review);

  return {
    node: el("div", { class: "sheet" }, el("div", {}, grid), plateArea),
    unsaved,
    isEmpty: () => !grid.tBodies[0].rows.length,
    typed,
    review,
    write,
    move,
    update,
  };
}
