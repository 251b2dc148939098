// Turning the start form into the body of a request. Each function throws an error for the reader if a field is wrong.

// An earlier run's items with a new table's. Where both have an item, the new table's is used.
function merged(earlier, later) {
  const items = new Map([...earlier.items, ...later.items].map((item) => [item.id, item]));
  const groups = new Map(Object.entries(earlier.groups));
  for (const [name, members] of Object.entries(later.groups)) groups.set(name, [...new Set([...(groups.get(name) ?? []), ...members])]);
  return { ...later, items: [...items.values()], groups: Object.fromEntries(groups) };
}

const keepsEarlierItems = ({ parts, ticks }) => !parts.keep.hidden && ticks.keep.checked;
const withEarlierItems = (form, earlier, instance) => (keepsEarlierItems(form) ? merged(earlier.instance, instance) : instance);
const numberIfShown = ({ parts, fields }, name) => (parts[name].hidden ? undefined : numberIn(fields[name]));

function requiredIfShown(form, name) {
  const number = numberIfShown(form, name);
  if (number === undefined && !form.parts[name].hidden) throw new Error(`Fill in “${LABELS[name]}”.`);
  return number;
}

// Refuses a new table whose items or groups would be matched wrongly with the earlier run's.
function requireFitWithEarlier(form, earlier, { groups }) {
  if (form.own.numbersItsRows()) throw new Error(`Choose a column for “${LABELS.id}”. By their rows' numbers, new candidates would get the values of old ones.`);
  const isUngrouped = (named) => Object.keys(named).join() === "all";
  if (keepsEarlierItems(form) && isUngrouped(groups) !== isUngrouped(earlier.instance.groups)) {
    throw new Error(`Only one of the two runs has a “${LABELS.groups}” column, so the new candidates would never meet the old. Change that, or untick “Keep the earlier run's candidates too”.`);
  }
}

// The fields of an instance that say what is to be found.
function questionIn(form) {
  const { fields, parts, goal } = form;
  const isPercentage = !parts.tolerance.hidden && fields.tolerance.value.includes("%");
  const tolerance = isPercentage ? fields.tolerance.value.replace(",", ".") : (numberIfShown(form, "tolerance") ?? 0);
  return { goal: goal.value, top: requiredIfShown(form, "top") ?? 1, within: requiredIfShown(form, "within") ?? null, tolerance };
}

// Resolves to the settings for the chosen kind of answer, and the warnings from reading the past results.
async function settingsOfKind({ kind, fields, ticks, past }) {
  if (kind.value === "proven") return [{ strict: ticks.strict.checked, trust_bounds: ticks.trust_bounds.checked }, []];
  if (kind.value === "significant") {
    return [{ confidence: shareIn(fields.confidence), noise: numberIn(fields.noise), reading_range: rangeIn(fields.reading_range), max_readings: numberIn(fields.max_readings) }, []];
  }
  const found = await past.read();
  return [{ accuracy: shareIn(fields.accuracy), past: found && { instance: found.instance, values: found.values } }, found?.warnings ?? []];
}

// Resolves to the body for `POST /v1/plans`, the table as it was read for that, and the warnings from reading files.
async function planRequest(form, earlier, candidates, known) {
  const { own, fields, ticks } = form;
  const margin = own.name() ? requiredIfShown(form, "margin") : undefined;
  const found = margin === undefined ? candidates : await own.read([["margin", margin]]);
  const instance = { ...withEarlierItems(form, earlier, found.instance), ...questionIn(form) };
  const [settings, pastWarnings] = await settingsOfKind(form);
  const limits = Object.fromEntries(["budget", "concurrency", "deadline"].map((name) => [name, numberIn(fields[name])]));
  const json = { instance, known, known_runs: earlier ? [earlier.id] : [], measure_winners: ticks.measure_winners.checked, ...settings, ...limits };
  return { json, found, warnings: [...found.warnings, ...pastWarnings] };
}
