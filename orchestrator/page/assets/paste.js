// Deciding which box each pasted value belongs in. Where that is not certain, nothing is filled in.
//
// A placement has `fills`, which are pairs of a row and its text, and `notes` on what was left out.

const VALUE_HEADER = /^(values?|results?|readings?)$/i;
const NAME_HEADER = /^(id|name|item)$/i;

// The clipboard's lines, each as its cells.
function pastedLines(text) {
  const lines = text.replace(/(\r\n|\r|\n)+$/, "").split(/\r\n|\r|\n/);
  return lines.map((line) => line.split("\t").map((cell) => cell.trim()));
}

// Whether a column starts with a word that may be its header, or may be a result such as "n.d.".
// To guess wrongly would shift every value by one.
const startsWithAWord = (texts) => Number.isNaN(parseEntry(texts[0])) && !VALUE_HEADER.test(texts[0]);

// Places a column of texts in the boxes from `start` downwards. A blank line skips its box.
function placeDownwards(texts, rows, start) {
  const values = VALUE_HEADER.test(texts[0]) ? texts.slice(1) : texts;
  const room = rows.length - start;
  if (values.length > room) {
    const advice = "Start in a box higher up, or paste two columns: the names and the values.";
    throw new Error(`Nothing was pasted: there are ${counted(values.length, "line")}, and room for ${count(room)} from this box down. ${advice}`);
  }
  return { fills: values.map((text, at) => [rows[start + at], text]).filter(([, text]) => text), notes: [] };
}

// Those of an item's pasted readings that are not saved yet, or null if that is unclear. The paste may be a whole
// sheet that starts with the saved readings, and to take those for new would count them twice.
function newReadings(texts, earlier, room, areScores) {
  const isSaved = (text) => earlier.some((entry) => entry.value !== null && entry.value === parseEntry(text));
  if (areScores) return texts.length === room || !texts.some(isSaved) ? texts : null; // Scores such as 0 and 1 repeat by chance.
  const inOrder = earlier.toSorted((a, b) => a.reading - b.reading);
  const hasGrown = inOrder.every((entry, at) => at < texts.length && entry.value === parseEntry(texts[at]));
  const rest = hasGrown ? texts.slice(inOrder.length) : texts;
  return hasGrown || !rest.some(isSaved) ? rest : null;
}

// `pairs` have a name, which is an id or a well, and a text. In a race, a name may come once for each box.
function placeByName(pairs, rows, saved, race) {
  const byId = Map.groupBy(rows, (row) => row.query.item);
  const byWell = Map.groupBy(rows.filter((row) => row.well), (row) => row.well.name);
  const savedById = Map.groupBy(saved.values(), (entry) => entry.item);
  const isAnId = (name) => byId.has(name) || savedById.has(name);
  const inWell = (name) => byWell.get(wellAt(name)?.name);
  const [first, firstText] = pairs[0];
  const header = !isAnId(first) && !inWell(first) && Number.isNaN(parseEntry(firstText)) ? first : undefined;
  const areWells = WELL_HEADERS.includes(header?.toLowerCase());
  const areIds = NAME_HEADER.test(header ?? "");
  const lines = Map.groupBy(pairs.slice(header === undefined ? 0 : 1), ([name]) => name);
  const ambiguous = [...lines.keys()].find((name) => isAnId(name) && inWell(name)?.some((row) => row.query.item !== name));
  if (ambiguous && !areWells && !areIds) throw new Error(`Nothing was pasted: ${ambiguous} is one item's name and another's well. Put the header “id” or “well” above the first column.`);
  const fills = [];
  const leftOut = { notInBatch: [], changed: [], unclear: [] };
  const plateNames = new Set();
  for (const [name, own] of lines) {
    const texts = own.map(([, text]) => text);
    const isWell = areWells || (!areIds && !isAnId(name));
    const boxes = isWell ? inWell(name) : byId.get(name);
    const earlier = savedById.get(isWell ? boxes?.[0].query.item : name) ?? [];
    if (!texts.some(Boolean)) continue;
    if (!boxes) {
      if (!earlier.length) leftOut.notInBatch.push(name || "a blank name");
      else if (texts.some((text) => text && earlier.every((entry) => entry.value !== parseEntry(text)))) leftOut.changed.push(name);
      continue;
    }
    const fresh = race ? newReadings(texts, earlier, boxes.length, Boolean(race.reading_range)) : texts;
    if (!fresh || fresh.length > boxes.length || boxes.some((row) => row.query.item !== boxes[0].query.item)) {
      leftOut.unclear.push(name);
      continue;
    }
    fills.push(...fresh.map((text, at) => [boxes[at], text]).filter(([, text]) => text));
    if (isWell && boxes[0].well.plate) plateNames.add(boxes[0].well.plate);
  }
  if (plateNames.size > 1) throw new Error(`Nothing was pasted: these wells lie on the plates ${few([...plateNames])}. Paste three columns, headed plate, well and value.`);
  return { fills, notes: [...notesOnLeftOut(leftOut), ...[...plateNames].map((name) => `The wells were taken for those of plate ${name}.`)] };
}

// `found` are the rows that the service has read from a file, each with its item, reading and value.
function placeByReading(found, rows, saved) {
  const boxes = new Map(rows.map((row) => [readingKey(row.query), row]));
  const fills = [];
  const notInBatch = [];
  const changed = [];
  for (const each of found) {
    const key = readingKey(each);
    if (boxes.has(key)) fills.push([boxes.get(key), entryText(each.value)]);
    else if (!saved.has(key)) notInBatch.push(each.item);
    else if (saved.get(key).value !== each.value) changed.push(each.item);
  }
  return { fills, notes: notesOnLeftOut({ notInBatch, changed, unclear: [] }) };
}

function notesOnLeftOut({ notInBatch, changed, unclear }) {
  return [
    notInBatch.length > 0 && `Left out, because they are not in this batch: ${few(notInBatch)}.`,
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
