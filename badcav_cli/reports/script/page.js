// Holds the one view of the page. Every control only changes that view, and everything is drawn from it.
import { addressOf, viewInAddress } from "address";
import { content } from "data";
import { byId, element } from "elements";
import { listen } from "pointer";
import { sweepPage } from "sweep";
import { tracePage } from "trace";
import { stretch, zoomed } from "zoom";

const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [1, -1], ArrowUp: [1, 1], Enter: [0, 0] };
const isFlag = (value) => typeof value === "boolean";
const figure = byId("diagram");
const page = content.panels ? tracePage() : sweepPage(change);
const checks = { show: (name) => content.menu.includes(name), hertz: isFlag, log: isFlag, kept: isFlag, ...page.checks };

let view = viewInAddress(page.first, checks);
let chart = null;
let picture = ""; // what the chart was drawn from, so that keeping a point does not draw it again
let beforeClick = null; // the view before the first click of what may become a double click

function draw() {
  byId("quantity").value = view.show;
  byId("hertz").checked = view.hertz;
  byId("log").checked = view.log;
  byId("scale").hidden = !page.hasScale(view);
  for (const [k, summary] of [...byId("summary").children].entries()) summary.hidden = k !== Number(view.hertz ?? false);
  for (const { slider, input, output } of sliders) {
    input.value = slider.index(view);
    output.textContent = slider.words(view);
    input.setAttribute("aria-valuetext", output.textContent);
  }
  if (page.hasDiagram) {
    const wanted = JSON.stringify([page.picture(view), figure.clientWidth]);
    if (wanted !== picture) chart = page.draw(figure, view);
    picture = wanted;
    page.showPointer(chart, view, null);
  }
  page.showKept(view);
}

/** Shows a change that is still going on, as while a slider is dragged. */
function preview(changes) {
  view = { ...view, ...changes };
  beforeClick = null;
  draw();
}

function remember() {
  if (addressOf(view, page.first) !== (location.hash || "#")) history.pushState(null, "", addressOf(view, page.first));
}

function change(changes) {
  preview(changes);
  remember();
}

function zoomBy(factor) {
  const [x, y] = page.centre(view);
  // The y of curves follows what is in view.
  change({ x: zoomed(chart.x, factor, x), y: chart.y.reach ? zoomed(chart.y, factor, y) : null });
}

const sliders = page.sliders.map((slider) => {
  const [input, output] = [element("input", { type: "range", min: 0, max: slider.count - 1, name: slider.name }), element("output")];
  input.addEventListener("input", () => preview(slider.moved(view, Number(input.value))));
  input.addEventListener("change", remember);
  byId("sliders").append(element("label", {}, element("span", {}, slider.name), input, output));
  return { slider, input, output };
});

byId("quantity").append(...content.menu.map((name) => new Option(page.menuWords(name), name)));
byId("quantity").addEventListener("change", ({ target }) => change(page.showing(view, target.value)));
byId("hertz").addEventListener("change", ({ target }) => change({ hertz: target.checked }));
byId("log").addEventListener("change", ({ target }) => change({ log: target.checked, y: null }));
byId("closer").addEventListener("click", () => zoomBy(0.5));
byId("farther").addEventListener("click", () => zoomBy(2));
byId("whole").addEventListener("click", () => change({ x: null, y: null }));

listen(figure, () => chart, {
  hover: (pixel) => page.showPointer(chart, view, pixel),
  click(pixel) {
    const before = view;
    change(page.keeping(chart, view, pixel));
    beforeClick = before;
  },
  doubleClick() {
    const hasEntry = addressOf(beforeClick ?? view, page.first) !== addressOf(view, page.first);
    preview({ ...beforeClick, x: null, y: null });
    // Back must not return to the point that the first click kept.
    if (hasEntry) history.replaceState(null, "", addressOf(view, page.first));
    else remember();
  },
  stretch(x, y) {
    const ownY = chart.y.reach ? view.y : null;
    change({ x: x ? stretch(chart.x, ...x) : view.x, y: y ? stretch(chart.y, ...y) : ownY });
  },
});
figure.addEventListener("keydown", (event) => {
  if (!ARROWS[event.key] || event.altKey || event.metaKey) return; // with those, an arrow is the browser's Back
  const [which, count] = ARROWS[event.key];
  const changes = page.stepping(view, which, count * (event.shiftKey ? 10 : 1));
  if (!changes) return;
  event.preventDefault();
  preview(changes);
});
figure.addEventListener("keyup", remember);

addEventListener("popstate", () => preview(viewInAddress(page.first, checks)));
addEventListener("resize", draw);
addEventListener("afterprint", draw);
addEventListener("beforeprint", () => {
  byId("config").parentElement.setAttribute("open", "");
  // Charts that are drawn at the paper's width keep the size of their type.
  document.body.classList.add("as-on-paper");
  draw();
  document.body.classList.remove("as-on-paper");
});

for (const id of ["menu", "zoom", "diagram", "side"]) byId(id).hidden = !page.hasDiagram;
byId("rates").hidden = !page.hasRates;
byId("primer").hidden = !content.kinds?.domain;
byId("empty").hidden = !content.whyEmpty;
byId("empty").textContent = `Nothing to draw: ${content.whyEmpty}.`;
draw();
document.body.dataset.ready = "yes";
