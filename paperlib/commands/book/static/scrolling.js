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

// All is measured before anything is marked, since each mark would make the page lay itself out.
function mark(some) {
  const formulas = some.filter((box) => box.matches("span"));
  formulas.map(isWide).forEach((wide, i) => formulas[i].classList.toggle("wide", wide));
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
