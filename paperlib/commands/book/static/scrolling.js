// Marks each formula, table and picture that is wider than its place; book.css shows the marks.
"use strict";

const SCROLLERS = ".math, .picture, .pst-scrollable-table-container, .output:has(table), pre";
const boxes = [...document.querySelectorAll(`.bd-article :is(${SCROLLERS})`)];
// Running text has no clientWidth and cannot scroll, though Firefox gives it a scrollWidth.
const hidden = (box) => box.clientWidth && box.scrollWidth - box.clientWidth;

function isWide(formula) {
  const line = formula.closest("p, li, dd, td, th, summary, h1, h2, h3, div");
  return formula.querySelector("mjx-math")?.getBoundingClientRect().width > line.clientWidth + 1;
}

// The cells that name the rows, unless they would cover half the view. Some rows begin in the second
// column, under a cell that spans them.
function firstColumn(box) {
  const cells = [...box.querySelectorAll("tr > :first-child")].filter((cell) => cell.colSpan === 1);
  const left = Math.min(...cells.map((cell) => cell.offsetLeft));
  const first = cells.filter((cell) => cell.offsetLeft === left);
  return first[0]?.offsetWidth < box.clientWidth / 2 ? first : [];
}

// All is measured before anything is marked, since each mark would make the page lay itself out.
function mark(some) {
  const formulas = some.filter((box) => box.matches("span"));
  formulas.map(isWide).forEach((wide, i) => formulas[i].classList.toggle("wide", wide));
  const unscrolled = some.filter((box) => hidden(box) > 2 && !box.scrollLeft);
  unscrolled.flatMap(firstColumn).forEach((cell) => cell.classList.add("first-column"));
  some.map((box) => [box, hidden(box), box.scrollLeft]).forEach(([box, rest, left]) => {
    box.classList.toggle("scrolls", rest > 2);
    box.classList.toggle("cut", rest - left > 2);
  });
}

// Opening a fold, loading a picture and typesetting a formula each change some size.
const observer = new ResizeObserver(() => requestAnimationFrame(() => mark(boxes)));
for (const box of boxes) {
  box.addEventListener("scroll", () => mark([box]));
  observer.observe(box.matches("span") ? box.parentElement : box);
}
addEventListener("load", () => window.MathJax?.startup?.promise?.then(() => mark(boxes)));
