// For the person who measures: the batch, with a box for each value.
//
// Typing is never lost or misplaced. Each keystroke is kept in the browser until its value is saved, and Enter
// always moves to the next box, so that someone who types from a printout need not watch the screen.
// Questions wait until the values are saved.

const MOST_TYPOS_LISTED = 12;

function benchRow(query, { name, well, text, onChange, onEnter, onPaste }) {
  const expected = query.lower !== null ? `from ${reading(query.lower)} to ${reading(query.upper)}` : query.prediction !== null && `predicted ${reading(query.prediction)}`;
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

async function benchPage(signal, run) {
  const instance = await call(`runs/${run}/instance`, { signal });
  const items = itemsById(instance);
  const wellOf = wellsOf(items);
  const drafts = draftsOf(run);
  const title = el("h1");
  const printedAt = el("p", { class: "printed" });
  const notice = el("p", { role: "status" });
  const doubt = el("div");
  const filled = el("div", { role: "status", id: "filled" });
  const overtaken = el("div", { id: "overtaken" });
  const error = errorLine();
  const unsaved = el("span", { class: "soft" });
  const grid = table(["Item", "Expected", "Value"], [], { class: "bench" });
  const plateArea = el("div", { class: "plates" });
  const history = savedValues(run, instance, refresh);
  let rows = [];
  let saved = new Map();
  let result;

  const typed = () => rows.filter((row) => row.value() !== undefined);

  // Remarks on each box, and returns the rows that may hold a typo, each with the reason.
  function review() {
    const isTypo = typoCheck(kindOfAnswer(result), [...[...saved.values()].map((entry) => entry.value), ...rows.map((row) => row.value())]);
    const doubts = rows.map((row) => [row, isTypo(items.get(row.query.item), row.value())]);
    for (const [row, reason] of doubts) row.remark(reason);
    unsaved.textContent = typed().length ? `${count(typed().length)} of ${count(rows.length)} typed, and not saved yet.` : "";
    drawPlates();
    return doubts.filter(([, reason]) => reason);
  }

  function drawPlates() {
    const done = [...saved.values()].map((entry) => ({ ...wellOf(entry.item), state: "saved", title: `${entry.item}, ${entryText(entry.value)}` }));
    const asked = rows.map((row) => ({ ...row.well, state: row.field.value ? "typed" : "awaited", title: row.name, onChoose: () => row.field.focus() }));
    show(plateArea, plates([...done, ...asked.toReversed()].filter((well) => well.name)));
  }

  function write(row, text) {
    row.field.value = text;
    drafts.set(readingKey(row.query), text);
    if (row.field === document.activeElement) row.field.select();
  }

  // This may come while someone types, so it opens no dialog, moves no focus and replaces no typing.
  function fillIn({ fills, notes }, source, { replaces = false } = {}) {
    const current = fills.filter(([row]) => rows.includes(row));
    const clashes = replaces ? [] : current.filter(([row, text]) => row.field.value.trim() && !Object.is(row.value(), parseEntry(text)));
    const done = current.filter((fill) => !clashes.includes(fill));
    const before = done.map(([row]) => row.field.value);
    for (const [row, text] of done) write(row, text);
    const undo = () => {
      // A box that was changed since then keeps its newer text.
      done.forEach(([row, text], at) => row.field.value === text && write(row, before[at]));
      show(filled);
      review();
      done[0][0].field.focus();
    };
    const replace = () => {
      fillIn({ fills: clashes, notes }, source, { replaces: true });
      save.focus();
    };
    show(
      filled,
      el("p", {}, `${counted(done.length, "value")} filled in from ${source}. `, done.length > 0 && ["Check them, then save. ", button("Undo", undo, { class: "link" })]),
      clashes.length > 0 && el("p", { class: "warning" }, `Kept as typed, although ${source} has other values: ${few(clashes.map(([row]) => row.name))}. `, button("Replace them", replace, { class: "link" })),
      notes.map((note) => el("p", { class: "warning" }, note)),
    );
    review();
  }

  async function fillFromFile(file, source) {
    show(filled, hint(`Reading ${source}…`));
    const found = await upload(`runs/${run}/batches`, file).finally(() => show(filled));
    const { fills, notes } = placeByReading(found.rows, rows, saved);
    fillIn({ fills, notes: [...found.warnings.map(inPageWords), ...notes] }, source);
  }

  function fillFromClipboard(placement) {
    fillIn(placement, "the clipboard");
    if (placement.fills.length) move(placement.fills.at(-1)[0], 1);
  }

  function askOfTheFirstLine(texts, row) {
    const choice = (label, from) => button(label, attempt(error, () => fillFromClipboard(placeDownwards(texts.slice(from), rows, rows.indexOf(row)))));
    const question = el("p", { class: "warning" }, `Nothing is pasted yet. The first line, “${texts[0]}”, is not a value.`);
    show(filled, question, el("div", { class: "row tools" }, choice("It is a header", 1), choice(`It is the result of ${row.name}`, 0)));
  }

  function onPaste(row, event) {
    const text = event.clipboardData.getData("text/plain");
    const lines = pastedLines(text);
    const width = lines.reduce((widest, line) => Math.max(widest, line.length), 0);
    if (lines.length === 1 && width === 1) return;
    attempt(error, () => {
      const texts = lines.flat();
      if (width > 2 && texts.every((cell) => !Number.isNaN(parseEntry(cell)))) {
        throw new Error("Nothing was pasted. Copy a plate with its row letters and column numbers, or a table with the headers id and value.");
      }
      if (width > 2) return fillFromFile(new File([text], "the pasted table"), "the clipboard");
      const pairs = width === 2 ? lines.map(([name, value = ""]) => [name, value]) : namesAndValues(texts, rows);
      if (pairs) return fillFromClipboard(placeByName(pairs, rows, saved, result.race));
      return startsWithAWord(texts) ? askOfTheFirstLine(texts, row) : fillFromClipboard(placeDownwards(texts, rows, rows.indexOf(row)));
    })(event);
  }

  function move(row, step) {
    const next = rows[rows.indexOf(row) + step]?.field;
    (next ?? (step > 0 ? save : row.field)).focus();
    next?.select(); // As in a spreadsheet. New digits after the old would make a third, wrong number.
  }

  // Typing for an item that has since got another value, from another tab or another person.
  function drawOvertaken() {
    const awaited = new Set(rows.map((row) => readingKey(row.query)));
    const lines = [];
    for (const { key, text, discard } of drafts.all()) {
      const entry = saved.get(key);
      const value = parseEntry(text);
      if (awaited.has(key)) continue;
      if (entry?.value === value) {
        discard();
        continue;
      }
      const drop = () => {
        discard();
        drawOvertaken();
      };
      const use = attempt(error, () => history.correct(entry, value));
      const what = entry ? `${history.nameOf(entry)}, but ${entryText(entry.value)} is saved` : `${key.replace(/^\d+ /, "")}, which is no longer awaited`;
      const choices = [entry && !Number.isNaN(value) && button(`Use ${text}`, use), button(`Discard ${text}`, drop)];
      lines.push(el("div", { class: "row" }, el("p", { class: "warning" }, `You typed ${text} for ${what}.`), choices));
    }
    show(overtaken, lines);
  }

  // A row that someone is typing in stays until they leave it, or the rest of their number would go astray.
  function retire(row) {
    drafts.set(readingKey(row.query), row.field.value);
    if (row.field !== document.activeElement) return row.node.remove();
    const leave = () => {
      row.node.remove();
      batch.hidden = !grid.tBodies[0].rows.length;
      drawOvertaken();
    };
    row.field.addEventListener("blur", () => setTimeout(leave), { once: true });
  }

  function drawRows(queries) {
    const kept = new Map(rows.map((row) => [row.query.key, row]));
    const earlier = new Map(drafts.all().map((draft) => [draft.key, draft]));
    const onChange = (row) => {
      drafts.set(readingKey(row.query), row.field.value);
      row.field.setAttribute("aria-invalid", false);
    };
    rows = queries.map((query) => {
      const name = history.nameOf(query);
      return kept.get(query.key) ?? benchRow(query, { name, well: wellOf(query.item), text: drafts.adopt(earlier.get(readingKey(query))), onChange, onEnter: move, onPaste });
    });
    // Rows that stay are not touched, since someone may be typing in one of them.
    const staying = new Set(rows.map((row) => row.node));
    for (const row of kept.values()) if (!staying.has(row.node)) retire(row);
    for (const { node } of rows) if (!node.parentNode) grid.tBodies[0].append(node);
    const places = new Map([...grid.tBodies[0].rows].map((node, at) => [node, at]));
    rows.sort((a, b) => places.get(a.node) - places.get(b.node));
    batch.hidden = !grid.tBodies[0].rows.length;
  }

  async function refresh(message) {
    const { queries } = await call(`runs/${run}/pending`, { signal });
    result = await call(`runs/${run}`, { signal });
    saved = history.update(result);
    drawRows(queries);
    drawOvertaken();
    review();
    const groups = Object.keys(instance.groups).length;
    const answered = Object.keys(result.answer).length - result.doubtful.length;
    const kind = GROUPS_ARE[kindOfAnswer(result)];
    const progress = answered === groups ? `Every group is ${kind}.` : `Groups ${kind}: ${count(answered)} of ${count(groups)}.`;
    document.title = `Bench: ${runName(result)}`;
    title.textContent = document.title;
    printedAt.textContent = `Run ${result.run} · ${new Date().toLocaleDateString("en-GB", { dateStyle: "long" })}`;
    notice.textContent = `${message} ${progress}`.trim();
    show(doubt, doubts(result));
    toAnswers.hidden = result.status !== "solved";
    taking.hidden = ["solved", "stopped"].includes(result.status);
  }

  function focusOnWork() {
    if (document.activeElement.matches("td input, [type=search]")) return;
    (rows.find((row) => !row.field.value)?.field ?? (rows.length ? save : taking.hidden ? toAnswers : take)).focus();
  }

  const takeBatch = attempt(error, async () => {
    const wanted = parseEntry(size.value);
    if (!Number.isInteger(wanted) || wanted < 1) throw new Error("“Batch size”: type a whole number, such as 24.");
    sessionStorage.setItem("batch size", wanted);
    const { queries, note } = await call(`runs/${run}/ask`, { json: { count: wanted } });
    await refresh(`${queries.length} to measure.${note ? ` ${sentence(inPageWords(note))}` : ""}`);
    focusOnWork();
  });

  const saveValues = attempt(error, async () => {
    save.focus();
    const typos = review();
    const invalid = rows.filter((row) => Number.isNaN(row.value()));
    if (invalid.length) {
      invalid[0].field.focus();
      throw new Error(`Nothing is saved yet. First mend or empty the box of ${few(invalid.map((row) => row.name))}.`);
    }
    const told = typed().map((row) => [row.query, row.value()]);
    if (!told.length) throw new Error("No value is typed yet.");
    const lines = typos.slice(0, MOST_TYPOS_LISTED).map(([row, reason]) => el("li", {}, `${row.name}: `, el("b", {}, row.field.value), `. ${reason}`));
    const listed = [el("ul", {}, lines), typos.length > lines.length && hint(`and ${count(typos.length - lines.length)} more`)];
    if (typos.length && !(await confirmed(typos.length > 1 ? "Are these typos?" : "Is this a typo?", listed, "Save as typed", "Go back"))) return typos[0][0].field.focus();
    const values = new Map();
    for (const [query, value] of told) values.set(query.item, { ...values.get(query.item), [query.reading]: value });
    try {
      await call(`runs/${run}/tell`, { json: { values: Object.fromEntries(values) }, headers: { Prefer: "return=minimal" } });
    } catch (refusal) {
      // Someone else may have saved one of these. That one then leaves the batch, and the rest can be saved.
      if (refusal.status === 422) await refresh("");
      const others = told.filter(([query, value]) => saved.has(readingKey(query)) && saved.get(readingKey(query)).value !== value);
      if (others.length) throw new Error(`Nothing was saved, because someone has just saved ${few(others.map(([query]) => query.item))}. See above for that, and save the rest again.`);
      throw refusal;
    }
    show(filled);
    await refresh(`Saved ${told.length}.`);
    focusOnWork();
  });

  const size = textField("size", { value: sessionStorage.getItem("batch size") ?? 8, class: "short", inputmode: "numeric" });
  const take = el("button", {}, "Take the next batch");
  const taking = el("form", { class: "row", onsubmit: takeBatch }, el("label", { class: "row" }, "Batch size", size), take);
  const toAnswers = el("a", { href: `#/runs/${run}`, class: "button primary" }, "See the answers");
  // Leaving a box may add a remark to it, which would move this button away from under the pointer.
  const save = button("Save values", saveValues, { class: "primary", onmousedown: (event) => event.preventDefault() });
  const chooser = el("input", { type: "file", hidden: true, "aria-label": "Filled batch" });
  chooser.addEventListener("change", attempt(error, () => chooser.files[0] && fillFromFile(chooser.files[0], chooser.files[0].name).finally(() => (chooser.value = ""))));
  const tools = [
    button("Download the batch", attempt(error, () => download(`runs/${run}/pending.csv`, fileName(result, "batch.csv")))),
    button("Upload results", () => chooser.click()),
    button("Print", () => print()),
  ];
  const help = "Enter moves to the next box. Paste a column to fill downwards, two columns of names and values, or a plate with its row letters and column numbers. Blank boxes stay for later. Type >10000 or <0.5 for a result beyond the range, and failed for a lost sample.";
  const batch = el(
    "div",
    { id: "batch" },
    el("div", { class: "row tools" }, tools, chooser),
    el("p", { class: "soft tools" }, help),
    el("div", { class: "sheet" }, el("div", {}, grid), plateArea),
    el("div", { class: "row tools" }, save, unsaved),
  );
  grid.addEventListener("change", review);
  addEventListener("beforeunload", (event) => drafts.areAtRisk() && event.preventDefault(), { signal });

  await refresh("");
  show(
    main,
    el("div", { class: "row spread" }, title, el("a", { href: `#/runs/${run}`, class: "tools" }, "Back to the run")),
    printedAt,
    doubt,
    el("section", { class: "card" }, el("div", { class: "tools" }, el("div", { class: "row" }, taking, toAnswers), notice, overtaken), batch, el("div", { class: "tools feedback" }, filled, error)),
    el("section", { class: "card tools" }, el("h2", {}, "Saved values, newest first"), history.node),
  );
  focusOnWork();
}
