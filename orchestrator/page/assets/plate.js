// The plates that a batch lies on, with each well as it stands.

const PLATE_SIZES = [[8, 12], [16, 24], [32, 48]];
const WELL_HEADERS = ["well", "well position", "well id", "wells"];
const MOST_PLATES_DRAWN = 8;
const rowLetter = (row) => (row < 26 ? "" : "A") + String.fromCharCode(65 + (row % 26));

// "a01" as the well A1, with its row and column from 0. Undefined if it is no well.
function wellAt(text) {
  const [, letters, number] = String(text).trim().toUpperCase().match(/^([A-Z]|A[A-F])[ :_-]?0*([1-9]\d?)$/) ?? [];
  if (!letters || number > 48) return undefined;
  return { name: letters + number, row: letters.charCodeAt(letters.length - 1) - 65 + 26 * (letters.length - 1), column: number - 1 };
}

// Returns a function from an id to its well and plate. Ids count as wells only if all of them could be.
function wellsOf(items) {
  const cell = (item, headers) => Object.entries(item.meta).find(([header]) => headers.includes(header.toLowerCase()))?.[1];
  const idsAreWells = [...items.keys()].every((id) => wellAt(id) && id === id.toUpperCase());
  return (id) => {
    const item = items.get(id);
    const well = wellAt(cell(item, WELL_HEADERS) ?? (idsAreWells ? id : ""));
    return well && { ...well, plate: String(cell(item, ["plate"]) ?? "") };
  };
}

// Each of `wells` also has a `state` (saved, typed or awaited), a `title`, and perhaps an `onChoose`.
function plateDrawing(name, wells) {
  const [rows, columns] = PLATE_SIZES.find(([rows, columns]) => wells.every((well) => well.row < rows && well.column < columns));
  const taken = new Map(wells.map((well) => [well.name, well]));
  const centre = (at) => 30 + 20 * at;
  const each = (number, make) => Array.from({ length: number }, (_, at) => make(at));
  // This handles the press and not the click, because leaving a box redraws the plate before the button is released.
  const chooser = (well) => (event) => {
    event.preventDefault();
    well.onChoose();
  };
  const circle = (row, column) => {
    const well = taken.get(rowLetter(row) + (column + 1));
    const attributes = { cx: centre(column), cy: centre(row), r: 8, class: well?.state ?? "empty", ...(well?.onChoose && { onmousedown: chooser(well) }) };
    return svg("circle", attributes, well && svg("title", {}, `${well.name}: ${well.title}`));
  };
  const title = name ? `Plate ${name}` : "The plate";
  const awaited = wells.filter((well) => well.state !== "saved").map((well) => well.name);
  const drawing = svg(
    "svg",
    { viewBox: `0 0 ${centre(columns) - 8} ${centre(rows) - 8}`, role: "img", "aria-label": `${title}. To measure: ${few([...new Set(awaited)], 24)}` },
    each(columns, (column) => svg("text", { x: centre(column), y: 14 }, String(column + 1))),
    each(rows, (row) => [svg("text", { x: 10, y: centre(row) + 3 }, rowLetter(row)), each(columns, (column) => circle(row, column))]),
  );
  return el("figure", { class: columns > 12 ? "plate large" : "plate" }, el("figcaption", {}, title), drawing);
}

// Only plates with something to measure are drawn. Of two entries for one well, the later is shown.
function plates(wells) {
  const inUse = [...Map.groupBy(wells, (well) => well.plate)].filter(([, own]) => own.some((well) => well.state !== "saved"));
  if (!inUse.length) return null;
  const more = inUse.length - MOST_PLATES_DRAWN;
  return [
    inUse.slice(0, MOST_PLATES_DRAWN).map(([name, own]) => plateDrawing(name, own)),
    hint("Ring: to measure · filled: typed · grey: saved", more > 0 && ` · not drawn: ${counted(more, "more plate")}`),
  ];
}
