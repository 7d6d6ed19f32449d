// Keeps the view in the page's address, so that a reload, Back and a link return to it.
// Only what differs from the first view is written.

export function addressOf(view, first) {
  const changed = Object.keys(first).filter((name) => JSON.stringify(view[name]) !== JSON.stringify(first[name]));
  return `#${changed.map((name) => `${name}=${view[name]}`).join("&")}`;
}

function parsed(text) {
  if (text === "true" || text === "false") return text === "true";
  if (text.includes(",")) return text.split(",").map(Number);
  return text === "" || Number.isNaN(Number(text)) ? text : Number(text);
}

/** Returns the view that the address names. `checks` has a test for each part, as an address may be mistyped. */
export function viewInAddress(first, checks) {
  const parts = new Map(location.hash.slice(1).split("&").map((part) => part.split("=")));
  const view = { ...first };
  for (const name of Object.keys(first)) {
    const value = parsed(parts.get(name) ?? "");
    if (checks[name](value, view)) view[name] = value;
  }
  return view;
}
