// Gives each line of code a block of its own, so that book.css can indent what wraps.
"use strict";

for (const pre of document.querySelectorAll(".bd-article :is(.cell_input, .highlight-python) pre")) {
  const indents = pre.textContent.split("\n").map((line) => line.match(/^ */)[0].length);
  pre.innerHTML = pre.innerHTML
    .trimEnd()
    .split("\n") // the highlighter closes its tags at each line's end
    .map((line, i) => `<span class="line" style="--indent: ${indents[i]}ch">${line}\n</span>`)
    .join("");
}
