// The trade-off between two metrics of the reader's choice. Positions arrive as fractions of each metric's axis.

const chooser = document.querySelector("[data-choices]");
const { metrics } = JSON.parse(chooser.dataset.choices);
const plot = chooser.querySelector(".plot > svg");

function shape(tag, attributes, text = "", parent = plot) {
  const made = parent.appendChild(document.createElementNS(plot.namespaceURI, tag));
  for (const name in attributes) made.setAttribute(name, attributes[name]);
  made.textContent = text;
  return made;
}

function drawTradeOff() {
  const [across, up] = ["x", "y"].map((name) => metrics[chooser.querySelector(`[name=${name}]`).selectedIndex]);
  const width = Math.max(plot.clientWidth, 300);
  const [left, right, top, bottom] = [76, width - 14, 8, 310];
  const x = (fraction) => left + fraction * (right - left);
  const y = (fraction) => bottom - fraction * (bottom - top);
  const line = (from, to, paint, parent) => shape("path", { d: `M${from}L${to}`, ...paint }, "", parent);
  plot.replaceChildren();
  plot.setAttribute("viewBox", `0 0 ${width} ${bottom + 52}`);
  plot.setAttribute("aria-label", `${up.title} against ${across.title}`);

  for (const [at, words] of up.ticks) {
    line([left, y(at)], [right, y(at)], { stroke: "#e6e9ed" });
    shape("text", { x: left - 5, y: y(at) + 4, "text-anchor": "end" }, words);
  }
  for (const [at, words] of across.ticks) shape("text", { x: x(at), y: bottom + 15, "text-anchor": "middle" }, words);
  shape("path", { d: `M${left} ${top}V${bottom}H${right}`, fill: "none", stroke: "#9aa4ae" });
  ["title", "about"].forEach((part, n) => {
    const centred = { "text-anchor": "middle", "font-weight": n ? 400 : 700 };
    shape("text", { x: x(0.5), y: bottom + 32 + 14 * n, ...centred }, across[part]);
    shape("text", { x: -y(0.5), y: 11 + 14 * n, transform: "rotate(-90)", ...centred }, up[part]);
  });
  for (const [metric, place] of [[across, (a, b) => [x(a), y(b)]], [up, (a, b) => [x(b), y(a)]]]) {
    metric.limits.forEach((limit, end) => {
      if (limit === null) return;
      const corners = [place(limit, 0), place(limit, 1), place(end, 1), place(end, 0)];
      shape("path", { d: `M${corners.join("L")}z`, fill: "#b2182b", opacity: 0.07 });
      line(corners[0], corners[1], { stroke: "#1c2733", "stroke-dasharray": "6 3" });
    });
  }

  const keys = all(".legend li", chooser);
  const gains = keys.map((_, n) => [across, up].map((metric) => metric.sign * metric.places[n][1]));
  const spots = keys.map((_, n) => [x(across.places[n][1]), y(up.places[n][1])]);
  const taken = spots.map(([a, b]) => ({ x: a - 5, y: b - 5, width: 10, height: 10 }));
  keys.forEach((key, n) => {
    if (key.matches(".off")) return;
    const group = shape("g", { "data-mp": key.dataset.mp });
    const [a, b] = spots[n];
    shape("title", {}, `${key.textContent}: ${across.texts[n]}, ${up.texts[n]}`, group);
    const mark = key.querySelector("svg").cloneNode(true);
    const path = mark.firstChild;
    const colour = path.getAttribute("stroke") ?? path.getAttribute("fill");
    const bar = { stroke: colour, opacity: keys.length > 16 ? 0.2 : 0.6 };
    line([x(across.places[n][0]), b], [x(across.places[n][2]), b], bar, group);
    line([a, y(up.places[n][0])], [a, y(up.places[n][2])], bar, group);
    const beats = (other) => other.every((gain, k) => gain >= gains[n][k]) && other.some((gain, k) => gain > gains[n][k]);
    const point = shape("g", { transform: `translate(${a - 7} ${b - 7}) scale(0.25)`, class: "point" }, "", group);
    point.append(path);
    if (across.sign && up.sign && gains.some(beats)) {
      point.classList.add("dominated");
      const inside = point.appendChild(path.cloneNode());
      inside.setAttribute(path.hasAttribute("stroke") ? "stroke" : "fill", "#fff");
      inside.setAttribute("transform", "translate(28 28) scale(0.62) translate(-28 -28)");
    }
    if (keys.length <= 16) nameBeside(group, key.textContent, a, b, taken, { left, right, top, bottom });
  });
}

// Write a name at the first corner of a point that is free. If none is, only the legend names it.
function nameBeside(group, words, x, y, taken, edges) {
  const text = shape("text", { class: "name" }, words, group);
  const [width, height] = [text.getComputedTextLength(), 11];
  const isFree = (a) =>
    a.x > edges.left && a.x + width < edges.right && a.y > edges.top && a.y + height < edges.bottom &&
    !taken.some((b) => a.x < b.x + b.width && b.x < a.x + width && a.y < b.y + b.height && b.y < a.y + height);
  const corners = [y - 14, y + 3].flatMap((top) => [x + 6, x - 6 - width].map((left) => ({ x: left, y: top, width, height })));
  const box = corners.find(isFree);
  if (!box) return text.remove();
  taken.push(box);
  text.setAttribute("x", box.x);
  text.setAttribute("y", box.y + 9);
}

chooser.addEventListener("change", drawTradeOff);
for (const event of ["change", "click"]) form?.addEventListener(event, drawTradeOff);
addEventListener("resize", drawTradeOff);
drawTradeOff();
