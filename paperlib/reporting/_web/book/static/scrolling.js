// Marks each formula, table and picture that is wider than its place; book.css shows the marks.
"use strict";

const SCROLLERS = "div.math, .picture, .pst-scrollable-table-container, .output:has(table), .output pre";

for (const box of document.querySelectorAll(`.bd-article :is(${SCROLLERS})`)) {
  const mark = () => {
    const hidden = box.scrollWidth - box.clientWidth;
    box.classList.toggle("scrolls", hidden > 2);
    box.classList.toggle("cut", hidden - box.scrollLeft > 2);
  };
  box.addEventListener("scroll", mark);
  // Opening a fold, loading a picture and typesetting a formula each change the box's size.
  new ResizeObserver(() => requestAnimationFrame(mark)).observe(box);
}
