"use strict";
// Links the charts, the cards and the table by `data-row`, and sorts the table.
const table = document.querySelector("table.designs");

function select(row) {
  for (const node of document.querySelectorAll("[data-row]")) {
    const chosen = node.dataset.row === row;
    node.classList.toggle("selected", chosen);
    // In SVG, only the last element is sure to lie on top.
    if (chosen && node.matches("g")) node.parentNode.append(node);
  }
}

// Scrolls the table alone, so that the chart stays where it is.
function reveal() {
  const row = table.querySelector("tr.selected");
  if (row) table.parentNode.scrollTop = row.offsetTop - table.parentNode.clientHeight / 2;
}

// A finger need not hit a point exactly.
function selectNearest(event) {
  let nearest, least = Infinity;
  for (const point of event.currentTarget.querySelectorAll("g.design circle")) {
    const { x, y, width, height } = point.getBoundingClientRect();
    const distance = Math.hypot(x + width / 2 - event.clientX, y + height / 2 - event.clientY);
    if (distance < least) [nearest, least] = [point, distance];
  }
  select(nearest.parentNode.dataset.row);
  reveal();
}

function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const key = (row) => Number(row.cells[heading.cellIndex].dataset.key);
  // What does not apply comes last either way.
  const order = (a, b) => isNaN(key(a)) - isNaN(key(b)) || sign * (key(a) - key(b)) || 0;
  table.tBodies[0].append(...[...table.tBodies[0].rows].sort(order));
  table.parentNode.scrollTop = 0;
}

if (table) {
  for (const plot of document.querySelectorAll("#front .plot")) {
    plot.addEventListener("click", selectNearest);
  }
  for (const heading of table.tHead.rows[0].cells) {
    heading.addEventListener("click", () => sortBy(heading));
  }
  for (const row of table.tBodies[0].rows) {
    row.addEventListener("click", () => select(row.dataset.row));
    row.addEventListener("focus", () => select(row.dataset.row));
  }
  select(document.querySelector(".card.selected").dataset.row);
  reveal();
}
