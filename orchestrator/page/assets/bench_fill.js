// Filling many of the bench's boxes at once, from the clipboard or a file. paste.js decides which box each value is for.

// `onReplaced` is called after the person has chosen to replace what they typed.
function benchFiller(bench, sheet, { run, error, onReplaced }) {
  const filled = el("div", { role: "status", id: "filled" });

  // An upload may finish while someone is typing. So this opens no dialog, moves no focus, and keeps what is typed
  // unless it is told to replace it.
  function fillIn({ fills, notes }, source, { replaces = false } = {}) {
    const current = fills.filter(([row]) => bench.rows.includes(row));
    const clashes = replaces ? [] : current.filter(([row, text]) => row.field.value.trim() && !Object.is(row.value(), parseEntry(text)));
    const done = current.filter((fill) => !clashes.includes(fill));
    const before = done.map(([row]) => row.field.value);
    for (const [row, text] of done) sheet.write(row, text);
    const undo = () => {
      // A box that was changed since then keeps its newer text.
      done.forEach(([row, text], at) => row.field.value === text && sheet.write(row, before[at]));
      show(filled);
      sheet.review();
      done[0][0].field.focus();
    };
    const replace = () => {
      fillIn({ fills: clashes, notes }, source, { replaces: true });
      onReplaced();
    };
    show(
      filled,
      el("p", {}, `${counted(done.length, "value")} filled in from ${source}. `, done.length > 0 && ["Check them, then save. ", button("Undo", undo, { class: "link" })]),
      clashes.length > 0 && el("p", { class: "warning" }, `Kept as typed, although ${source} has other values: ${few(clashes.map(([row]) => row.name))}. `, button("Replace them", replace, { class: "link" })),
      notes.map((note) => el("p", { class: "warning" }, note)),
    );
    sheet.review();
  }

  async function fillFromFile(file, source) {
    show(filled, hint(`Reading ${source}…`));
    const found = await upload(`runs/${run}/batches`, file).finally(() => show(filled));
    const { fills, notes } = placeByReading(found.rows, bench.rows, bench.saved);
    fillIn({ fills, notes: [...found.warnings.map(inPageWords), ...notes] }, source);
  }

  function fillFromClipboard(placement) {
    fillIn(placement, "the clipboard");
    if (placement.fills.length) sheet.move(placement.fills.at(-1)[0], 1);
  }

  function askIfFirstLineIsAHeader(texts, row) {
    const choice = (label, from) => button(label, eventHandler(error, () => fillFromClipboard(placeDownwards(texts.slice(from), bench.rows, bench.rows.indexOf(row)))));
    const question = el("p", { class: "warning" }, `Nothing is pasted yet. The first line, “${texts[0]}”, is not a value.`);
    show(filled, question, el("div", { class: "row tools" }, choice("It is a header", 1), choice(`It is the result of ${row.name}`, 0)));
  }

  function onPaste(row, event) {
    const text = event.clipboardData.getData("text/plain");
    const lines = pastedLines(text);
    const width = lines.reduce((widest, line) => Math.max(widest, line.length), 0);
    if (lines.length === 1 && width === 1) return;
    eventHandler(error, () => {
      const texts = lines.flat();
      if (width > 2 && texts.every((cell) => !Number.isNaN(parseEntry(cell)))) {
        throw new Error("Nothing was pasted. Copy a plate with its row letters and column numbers, or a table with the headers id and value.");
      }
      if (width > 2) return fillFromFile(new File([text], "the pasted table"), "the clipboard");
      const pairs = width === 2 ? lines.map(([name, value = ""]) => [name, value]) : namesAndValues(texts, bench.rows);
      if (pairs) return fillFromClipboard(placeByName(pairs, bench.rows, bench.saved, bench.result.race));
      return startsWithAWord(texts) ? askIfFirstLineIsAHeader(texts, row) : fillFromClipboard(placeDownwards(texts, bench.rows, bench.rows.indexOf(row)));
    })(event);
  }

  return { node: filled, clear: () => show(filled), fillFromFile, onPaste };
}
