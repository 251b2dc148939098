// The values that a run has saved, to proofread and to correct. Each correction must be confirmed first.

const VALUES_A_PAGE = 24;

// A result's values in a map by `readingKey`, oldest first. A failed measurement has the value null.
function savedValuesIn(result) {
  const failed = new Set(result.failed);
  const lost = result.faults.filter((fault) => failed.has(fault.item)).map((fault) => ({ ...fault, value: null }));
  const withdrawn = result.corrections.filter((change) => change.new === null && failed.has(change.item)).map((change) => ({ ...change, value: null }));
  const saved = new Map();
  for (const { item, reading, value } of [...lost, ...withdrawn, ...result.queries, ...result.censored]) {
    saved.delete(readingKey({ item, reading }));
    saved.set(readingKey({ item, reading }), { item, reading, value });
  }
  return saved;
}

// The groups in which an item would have the best value so far, if it had this one.
function groupsLedWith(instance, values, id, value) {
  if (typeof value !== "number" || instance.goal === "sort") return [];
  const sign = instance.goal === "max" ? -1 : 1;
  const leads = (members) => members.includes(id) && members.every((rival) => rival === id || !(sign * values.get(rival) <= sign * value));
  return Object.keys(instance.groups).filter((name) => leads(instance.groups[name]));
}

// `onCorrected` is given a sentence on what was done, and must refresh this list.
function savedValues(run, instance, onCorrected) {
  const items = itemsById(instance);
  const search = el("input", { type: "search", placeholder: "Find an item", "aria-label": "Find a saved value" });
  const listing = el("div");
  const pages = pager(VALUES_A_PAGE, draw);
  let saved = new Map();
  let result, isTypo;
  let editing = null; // The row in which a correction is being typed. It is kept when the list is drawn again.

  const nameOf = (entry) => (result.race ? `${entry.item}, reading ${entry.reading}` : entry.item);

  function consequences(entry, value) {
    const values = valuesOf(result);
    const before = result.race ? [] : groupsLedWith(instance, values, entry.item, entry.value);
    const after = result.race ? [] : groupsLedWith(instance, values, entry.item, value);
    const gained = after.filter((name) => !before.includes(name));
    const lost = before.filter((name) => !after.includes(name));
    const doubt = isTypo(items.get(entry.item), value);
    return [
      el("p", { class: "lead" }, `${nameOf(entry)}: from `, el("b", {}, entryText(entry.value)), " to ", el("b", {}, entryText(value))),
      doubt && el("p", { class: "error" }, `${doubt} Is it a typo?`),
      gained.length > 0 && el("p", { class: "warning" }, `It becomes the best value so far in ${few(gained)}.`),
      lost.length > 0 && el("p", { class: "warning" }, `It is no longer the best value so far in ${few(lost)}.`),
      hint("The run keeps a record of the old value. A group may need more measurements afterwards."),
    ];
  }

  // Resolves to whether the value was changed.
  async function correct(entry, value) {
    if (!(await confirmed("Correct this value?", consequences(entry, value), `Change it to ${entryText(value)}`, `Keep ${entryText(entry.value)}`))) return false;
    const values = Object.fromEntries([[entry.item, { [entry.reading]: value }]]);
    await call(`runs/${run}/corrections`, { json: { values }, headers: { Prefer: "return=minimal" } });
    editing = null;
    await onCorrected(`Corrected ${nameOf(entry)} from ${entryText(entry.value)} to ${entryText(value)}.`);
    return true;
  }

  const focusOn = (entry) => [...listing.querySelectorAll("button")].find((each) => each.dataset.key === readingKey(entry))?.focus();

  function edit(entry) {
    if (editing?.holdsTyping()) return editing.remind();
    const field = textField("value", { class: "short", value: entryText(entry.value), "aria-label": `Right value of ${nameOf(entry)}` });
    const error = errorLine();
    const close = () => {
      editing = null;
      draw();
      focusOn(entry);
    };
    const submit = eventHandler(error, async () => {
      const value = parseEntry(field.value);
      if (value === undefined || Number.isNaN(value)) throw new Error(ENTRY_HELP);
      if (value === entry.value || (await correct(entry, value))) close();
      else field.focus();
    });
    const form = el("form", { class: "row", onsubmit: submit }, field, el("button", {}, "Review"), button("Cancel", close));
    editing = {
      key: readingKey(entry),
      node: el("tr", {}, el("td", {}, nameOf(entry)), el("td", { colspan: 2 }, form, error)),
      holdsTyping: () => field.isConnected && field.value !== field.defaultValue,
      remind() {
        error.textContent = "First review this correction, or cancel it.";
        field.focus();
      },
    };
    draw();
    field.select();
  }

  function line(entry) {
    if (editing?.key === readingKey(entry)) return editing.node;
    const doubt = isTypo(items.get(entry.item), entry.value);
    const action = button("Correct", () => edit(entry), { "aria-label": `Correct ${nameOf(entry)}`, "data-key": readingKey(entry) });
    return el("tr", {}, cells(nameOf(entry), [el("b", {}, entryText(entry.value)), doubt && el("div", { class: "warning" }, doubt)], action));
  }

  function draw() {
    const wanted = search.value.trim().toLowerCase();
    const found = [...saved.values()].reverse().filter((entry) => entry.item.toLowerCase().includes(wanted));
    const rows = pages.pageOf(found).map(line);
    show(listing, rows.length ? table(["Item", "Value", ""], rows, { class: "saved" }) : hint(saved.size ? "No item matches." : "None yet."));
    search.hidden = saved.size <= VALUES_A_PAGE && !wanted;
  }

  search.addEventListener("input", () => {
    pages.rewind();
    draw();
  });

  return {
    node: el("div", { id: "saved" }, search, listing, pages.node),
    correct,
    nameOf,
    update(latest) {
      result = latest;
      saved = savedValuesIn(result);
      isTypo = typoCheck(kindOfAnswer(result), [...saved.values()].map((entry) => entry.value));
      // A live run must not move the rows under someone who is typing in them, nor take the focus from a button.
      if (!editing) {
        const focused = listing.contains(document.activeElement) && saved.get(document.activeElement.dataset.key);
        draw();
        if (focused) focusOn(focused);
      }
      return saved;
    },
  };
}
