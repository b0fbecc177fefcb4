// Sphinx's search: an excerpt is prose, and "smoothing search" finds `smoothing_search` first.
"use strict";

if (typeof Search !== "undefined") {
  const toText = Search.htmlToText;
  Search.htmlToText = (html, anchor) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    page.querySelectorAll(".math").forEach((formula) => formula.replaceWith("…"));
    page.querySelectorAll(".launchers, .cell").forEach((part) => part.remove());
    return toText(`<main role="main">${page.querySelector("article").innerHTML}</main>`, anchor);
  };
  const name = (new URLSearchParams(location.search).get("q") ?? "").trim().split(/\s+/).join("_");
  Scorer.score = ([, title, , , score]) => score + 100 * (name.includes("_") && title.endsWith(name));
}
