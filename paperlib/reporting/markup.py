"""Tables as Markdown, LaTeX and CSV, in which every cell stays text."""

import re
import unicodedata

import pandas as pd

_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
    "−": "$-$",
    "§": r"\S{}",
    **{chr(ord("₀") + digit): f"$_{digit}$" for digit in range(10)},
    **{
        letter: "$\\"
        + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        + "$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
    "ℓ": r"$\ell$",
}


def markdown_text(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # An underscore inside a word cannot start emphasis, and a bracket needs "](" to make a link.
    return re.sub(r"[\\`*|$~]|(?<![^\W_])_|_(?![^\W_])|\](?=\()", r"\\\g<0>", text).replace(
        "\n", " "
    )


def csv_text(cell: object) -> object:
    """Keep a spreadsheet from running a name such as =1+1 as a formula."""
    return (
        f"'{cell}"
        if isinstance(cell, str) and re.match(r"[=+@\t\r]|-(?![\d.,\s-]*$)", cell)
        else cell
    )


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in text).replace(r"w\_$\mu$", r"$w_\mu$")


def markdown_table(table: pd.DataFrame, caption: str) -> str:
    header, *body = (" | ".join(map(markdown_text, row)) for row in _rows(table))
    rule = " | ".join(["---"] * table.shape[1])
    lines = [f"| {line} |" for line in (header, rule, *body)]
    return "\n".join([markdown_text(caption), "", *lines, ""])


def latex_table(table: pd.DataFrame, caption: str) -> str:
    numbered = re.match(r"Table ([\d.]+[a-z]?)\. (.*)", caption)  # keep the paper's number
    header, *body = (" & ".join(map(_latex_cell, row)) + r" \\" for row in _rows(table))
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,graphicx}",
            r"\begin{table}",
            r"\centering",
            *([rf"\renewcommand{{\thetable}}{{{numbered[1]}}}"] if numbered else []),
            rf"\caption{{{latex_text(numbered[2] if numbered else caption)}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{'l' * table.shape[1]}}}",
            *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
            r"\end{tabular}}",
            r"\end{table}",
            "",
        ]
    )


def _latex_cell(text: str) -> str:
    """Put the range of "median [least, greatest]" on a line of its own, so that a table fits."""
    if not (parts := re.fullmatch(r"(\S+) (\[[−\d., ]+\])", text)):
        return latex_text(text)
    median, spread = map(latex_text, parts.groups())
    return rf"\begin{{tabular}}[t]{{@{{}}l@{{}}}}{median}\\ \tiny {spread}\end{{tabular}}"


def _rows(table: pd.DataFrame) -> list[list[str]]:
    return [[str(cell) for cell in row] for row in [table.columns, *table.to_numpy(dtype=object)]]
