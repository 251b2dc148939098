// Deciding which box each pasted value belongs in. Where that is not certain, nothing is filled in.
//
// A placement has `fills`, which are pairs of a row and its text, and `notes` on what was left out.

const HEADER_WORDS = /^(values?|results?|readings?)$/i;

// The clipboard's lines, each as its cells.
function pastedLines(text) {
  const lines = text.replace(/(\r\n|\r|\n)+$/, "").split(/\r\n|\r|\n/);
  return lines.map((line) => line.split("\t").map((cell) => cell.trim()));
}

// A blank line keeps its place. So does a word such as "n.d.": taking it for a header would shift the rest.
function placeDownwards(texts, rows, start) {
  const values = HEADER_WORDS.test(texts[0]) ? texts.slice(1) : texts;
  const room = rows.length - start;
  if (values.length > room) {
    const advice = "Copy the values without a header, or paste two columns: the names and the values.";
    throw new Error(`Nothing was pasted: there are ${counted(values.length, "line")}, and room for ${count(room)} from this box down. ${advice}`);
  }
  return { fills: values.map((text, at) => [rows[start + at], text]).filter(([, text]) => text), notes: [] };
}

// `pairs` have a name, which is an id or a well, and a text. In a race, a name may come once for each box.
function placeByName(pairs, rows, saved) {
  const byId = Map.groupBy(rows, (row) => row.query.item);
  const byWell = Map.groupBy(rows.filter((row) => row.well), (row) => row.well.name);
  const savedById = Map.groupBy(saved.values(), (entry) => entry.item);
  const isKnown = (name) => byId.has(name) || savedById.has(name) || byWell.has(wellAt(name)?.name);
  const hasHeader = !isKnown(pairs[0][0]) && Number.isNaN(parseEntry(pairs[0][1]));
  const fills = [];
  const strangers = [];
  const unclear = [];
  const changed = [];
  for (const [name, lines] of Map.groupBy(pairs.slice(hasHeader ? 1 : 0), ([name]) => name)) {
    const texts = lines.map(([, text]) => text);
    const earlier = savedById.get(name);
    const boxes = byId.get(name) ?? (earlier ? undefined : byWell.get(wellAt(name)?.name));
    if (!texts.some(Boolean)) continue;
    if (!boxes && !earlier) strangers.push(name || "a blank name");
    else if (!boxes) texts.every((text) => !text || earlier.some((entry) => entry.value === parseEntry(text))) || changed.push(name);
    else if (texts.length > boxes.length || boxes.some((row) => row.query.item !== boxes[0].query.item)) unclear.push(name);
    else fills.push(...texts.map((text, at) => [boxes[at], text]).filter(([, text]) => text));
  }
  return { fills, notes: notesOnLeftOut({ strangers, changed, unclear }) };
}

// `found` are the rows that the service has read from a file, each with its item, reading and value.
function placeByReading(found, rows, saved) {
  const boxes = new Map(rows.map((row) => [readingKey(row.query), row]));
  const fills = [];
  const strangers = [];
  const changed = [];
  for (const each of found) {
    const key = readingKey(each);
    if (boxes.has(key)) fills.push([boxes.get(key), entryText(each.value)]);
    else if (!saved.has(key)) strangers.push(each.item);
    else if (saved.get(key).value !== each.value) changed.push(each.item);
  }
  return { fills, notes: notesOnLeftOut({ strangers, changed, unclear: [] }) };
}

function notesOnLeftOut({ strangers, changed, unclear }) {
  return [
    strangers.length > 0 && `Left out, because they are not in this batch: ${few(strangers)}.`,
    changed.length > 0 && `Left out, because another value is already saved: ${few(changed)}. If the new one is right, correct it under “Saved values”.`,
    unclear.length > 0 && `Left out, because it is not clear which box each value is for: ${few(unclear)}.`,
  ].filter(Boolean);
}

// Lines such as "Pd-L01, 62.5" from a text file are two columns too. Returns null for any others.
function namesAndValues(texts, rows) {
  const ids = new Set(rows.map((row) => row.query.item));
  const pairs = texts.filter(Boolean).map((text) => (Number.isNaN(parseEntry(text)) ? text.match(/^(.+?)\s*[,; ]\s*(\S*)$/)?.slice(1) : undefined));
  return pairs.every(Boolean) && pairs.some(([name]) => ids.has(name)) ? pairs : null;
}
