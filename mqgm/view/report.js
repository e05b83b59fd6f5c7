// The page is whole without this script, which adds sorting and a focus on one column.
"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const byText = new Intl.Collator(undefined, { numeric: true }).compare;

function sortBy(heading) {
  const table = heading.closest("table");
  const numeric = heading.classList.contains("number");
  const before = heading.getAttribute("aria-sort");
  const descending = before ? before === "ascending" : numeric;
  for (const other of all("th", table)) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");

  const compare = numeric
    ? (a, b) => a.dataset.value - b.dataset.value
    : (a, b) => byText(a.textContent, b.textContent);
  const cells = all("tbody tr", table).map((row) => row.cells[heading.cellIndex]);
  cells.sort((a, b) => (descending ? compare(b, a) : compare(a, b)));
  for (const cell of cells) table.tBodies[0].append(cell.parentNode);
}

function light(column) {
  for (const each of all("[data-column]")) each.classList.toggle("lit", each.dataset.column === column);
}

const picker = document.getElementById("focus");

// An empty `node` shows everything again.
function focusOn(node) {
  picker.value = node;
  const near = new Set([node]);
  for (const edge of all("[data-ends]")) {
    const ends = edge.dataset.ends.split(" ");
    const away = node !== "" && !ends.includes(node);
    if (edge instanceof SVGElement) {
      edge.classList.toggle("faded", away);
      edge.classList.toggle("lit", ends.includes(node));
    } else {
      edge.hidden = away;
    }
    if (!away) for (const end of ends) near.add(end);
  }
  for (const box of all("[data-node]")) {
    box.classList.toggle("lit", box.dataset.node === node);
    box.classList.toggle("faded", node !== "" && !near.has(box.dataset.node));
  }
  light(node);
}

for (const heading of all("th")) heading.addEventListener("click", () => sortBy(heading));
for (const box of all("[data-node]")) {
  box.addEventListener("click", () => focusOn(picker.value === box.dataset.node ? "" : box.dataset.node));
}
for (const edge of all(".edge")) {
  edge.addEventListener("click", () => edge.classList.contains("faded") && focusOn(""));
}
for (const each of all("[data-column]")) {
  each.addEventListener("mouseenter", () => light(each.dataset.column));
  each.addEventListener("mouseleave", () => light(picker.value));
}
picker.addEventListener("change", () => focusOn(picker.value));
picker.parentNode.hidden = false;
focusOn(picker.value); // a browser restores the choice when the page is reloaded
