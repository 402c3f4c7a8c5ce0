"use strict";
document.documentElement.classList.add("js");

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const numbers = (text) => text.split(" ");
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// Sorting

function sort(table) {
  const heading = table.querySelector("th[aria-sort]");
  if (!heading) return;
  const sign = heading.getAttribute("aria-sort") === "ascending" ? 1 : -1;
  const words = new Intl.Collator(undefined, { numeric: true });
  const keyed = [...table.tBodies[0].rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, text: cell.textContent.trim(), value: Number(cell.dataset.value) };
  });
  const lacking = (key) => Number.isNaN(key.value);
  keyed.sort((a, b) =>
    lacking(a) && lacking(b) ? sign * words.compare(a.text, b.text) : lacking(a) - lacking(b) || sign * (a.value - b.value));
  for (const { row } of keyed) table.tBodies[0].append(row);
}

for (const heading of all(".sortable thead th")) {
  heading.tabIndex = 0;
  heading.addEventListener("keydown", (event) => event.key === "Enter" && heading.click());
  heading.addEventListener("click", () => {
    const [first, second] = heading.matches(".number") ? ["descending", "ascending"] : ["ascending", "descending"];
    const order = heading.getAttribute("aria-sort") === first ? second : first;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", order);
    sort(heading.closest("table"));
  });
}

// Filters

const excluded = { om: new Set(), mp: new Set() };
const owned = all("[data-om], [data-mp]");
const valueRows = new Map(all("#values tbody tr").map((row) => [`${row.dataset.om} ${row.dataset.mp}`, row]));
const asWritten = new Map(all(".range td").map((cell) => [cell, cell.cloneNode(true)]));

function applyFilters() {
  for (const axis in excluded) {
    const unticked = all(`.filter[data-axis=${axis}] input:not(:checked)`);
    excluded[axis] = new Set(unticked.flatMap((box) => numbers(box.value)));
  }
  for (const filter of all(".filter")) filter.classList.toggle("active", !!filter.querySelector("input:not(:checked)"));
  for (const each of owned) {
    const { om, mp } = each.dataset;
    each.classList.toggle("off", excluded.mp.has(mp) || (!!om && numbers(om).every((n) => excluded.om.has(n))));
  }
  const showing = document.getElementById("showing");
  const filtered = excluded.om.size + excluded.mp.size > 0;
  const share = (axis, noun) => {
    const whole = Number(showing.dataset[`${axis}Count`]);
    return `${whole - excluded[axis].size} of ${counted(whole, noun)}`;
  };
  showing.textContent = filtered
    ? `Showing ${share("mp", "procedure")} and ${share("om", "model")}. The summary at the top covers them all.`
    : "";
  document.getElementById("reset").hidden = !filtered;
  all(".range").forEach(updateRange);
  showModel();
}

function updateRange(range) {
  const every = numbers(range.dataset.om);
  const models = every.filter((om) => !excluded.om.has(om));
  const among = range.querySelector(".among");
  const whole = models.length === every.length;
  among.textContent = (whole ? "" : `${models.length} of `) + counted(every.length, among.dataset.noun);
  if (!models.length) return;
  for (const cell of all("td", range)) {
    const mp = cell.parentElement.dataset.mp;
    // The table of values has one more column, for the model.
    const sources = models.map((om) => valueRows.get(`${om} ${mp}`).cells[cell.cellIndex + 1]);
    const made = whole ? asWritten.get(cell).cloneNode(true) : summary(sources);
    cell.className = made.className;
    cell.dataset.value = made.dataset.value;
    cell.replaceChildren(...made.childNodes);
  }
  sort(range.querySelector("table"));
}

// Build the cell for some models of a set, in the form that the template uses for the whole set.
function summary(cells) {
  const value = (cell) => Number(cell.dataset.value);
  const text = (cell) => cell.querySelector("b").textContent;
  cells.sort((a, b) => value(a) - value(b));
  const pair = [cells[(cells.length - 1) >> 1], cells[cells.length >> 1]];
  const middle = (value(pair[0]) + value(pair[1])) / 2;
  const decimals = Math.max(...pair.map((cell) => (text(cell).split(".")[1] || "").length));
  const missed = cells.filter((cell) => cell.matches(".fail")).length;
  const judged = cells[0].matches(".pass, .fail");
  const made = element("td", "", `number${judged ? (missed ? " fail" : " pass") : ""}`);
  made.dataset.value = middle;
  if (judged && !missed) made.append(element("span", "✓", "sign"), " ");
  made.append(element("b", value(pair[0]) === middle ? text(pair[0]) : middle.toFixed(decimals)));
  if (cells.length > 1) made.append(element("small", `${text(cells[0])} to ${text(cells.at(-1))}`));
  const outcome = made.appendChild(element("small", missed ? `✗ misses in ${missed}` : "", "outcome"));
  const near = (cell) => cell.querySelector(".close");
  if (cells.some(near) && cells.every((cell) => near(cell) || !cell.matches(".fail"))) {
    outcome.append(" ", element("span", "close", "close"));
  }
  return made;
}

const form = document.getElementById("filters");
form?.addEventListener("change", applyFilters);
form?.addEventListener("click", ({ target }) => {
  if (!target.matches("button")) return;
  for (const box of all("input", target.closest(".filter") ?? form)) box.checked = target.dataset.check !== "none";
  applyFilters();
});
document.addEventListener("click", ({ target }) => {
  for (const filter of all(".filter[open]")) filter.open = filter.contains(target);
});
for (const filter of all(".filter")) {
  filter.addEventListener("toggle", () => {
    const menu = filter.querySelector("div");
    menu.style.right = "";
    if (filter.open && menu.getBoundingClientRect().right > form.getBoundingClientRect().right) menu.style.right = 0;
  });
}

// Figures of one model at a time. They all show the same one.

let model = document.querySelector(".stepper select")?.value ?? "all";

function showModel() {
  for (const figure of all("figure")) {
    const select = figure.querySelector(".stepper select");
    if (select) {
      for (const option of select.options) option.hidden = option.disabled = excluded.om.has(option.value);
      const offered = all("option:enabled", select).map((option) => option.value);
      select.value = offered.includes(model) ? model : offered[1] ?? "all";
      for (const group of all(".group", figure)) group.hidden = !["all", group.dataset.model].includes(select.value);
    }
    const empty = figure.querySelector(".empty");
    if (empty) empty.hidden = !!figure.querySelector(".group:not([hidden]) .panel:not(.off)");
  }
}

for (const stepper of all(".stepper")) {
  const select = stepper.querySelector("select");
  const choose = (value) => {
    const before = stepper.getBoundingClientRect().top;
    model = value;
    showModel();
    scrollBy(0, stepper.getBoundingClientRect().top - before); // The figures above have changed too.
  };
  select.addEventListener("change", () => choose(select.value));
  for (const button of all("button", stepper)) {
    button.addEventListener("click", () => {
      const offered = all("option:enabled", select).map((option) => option.value).slice(1);
      const next = offered.indexOf(select.value) + Number(button.dataset.step);
      if (offered.length) choose(offered.at(Math.max(next, -1) % offered.length));
    });
  }
}

// Pointing at a procedure in a legend highlights it.

for (const key of all(".legend [data-mp]")) {
  const dim = (dimmed) => {
    for (const each of all("[data-mp]", key.closest("figure"))) {
      each.classList.toggle("dim", dimmed && each.dataset.mp !== key.dataset.mp);
    }
  };
  key.addEventListener("mouseenter", () => dim(true));
  key.addEventListener("mouseleave", () => dim(false));
}

// Wide tables and printing

function markOverflow(scroll) {
  scroll.classList.toggle("more", scroll.scrollLeft + scroll.clientWidth < scroll.scrollWidth - 2);
}
const watcher = new ResizeObserver((entries) => entries.forEach(({ target }) => markOverflow(target)));
for (const scroll of all(".scroll")) {
  watcher.observe(scroll);
  scroll.addEventListener("scroll", () => markOverflow(scroll));
}

// Paper cannot scroll, so a table with many columns is printed smaller.
for (const table of all("table")) table.style.setProperty("--shrink", Math.min(1, 10 / table.rows[0].cells.length));

// The summary is measured at the width of paper, and shrunk if it would not fit on one page.
addEventListener("beforeprint", () => {
  document.body.style.removeProperty("--fit");
  if (!document.getElementById("answer") || document.getElementById("every")?.checked) return;
  document.documentElement.classList.add("paper");
  for (let fit = 1; fit > 0.5; fit -= 0.05) {
    document.body.style.setProperty("--fit", fit);
    if (document.getElementById("controls").offsetTop < 940) break;
  }
  document.documentElement.classList.remove("paper");
});

// A link to a folded part unfolds it.
for (const link of all('a[href^="#"]')) {
  link.addEventListener("click", () => document.querySelector(`details${link.hash}`)?.setAttribute("open", ""));
}
