// Makes elements. Text is only ever set as text, so a user's words cannot become markup.
export const byId = (id) => document.getElementById(id);

function filled(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export const element = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const shape = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const table = (rows) =>
  element("table", {}, ...rows.map(([name, text]) => element("tr", {}, element("th", {}, name), element("td", {}, text))));

/** Returns one of badcav's own sentences as a paragraph, with its `commands` as code. */
export const reason = (words) =>
  element("p", { class: "reason" }, ...words.split("`").map((part, k) => (k % 2 ? element("code", {}, part) : part)));
