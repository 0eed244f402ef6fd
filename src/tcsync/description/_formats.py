"""Tables as Markdown and as LaTeX, with all text escaped."""

import re
import unicodedata
from collections.abc import Mapping

Rows = list[dict[str, str]]

# An underscore within a word, and a star between spaces, mean nothing to Markdown.
_MARKDOWN = re.compile(r"[\\`\[\]|~$]|(?<![^\W_])_|_(?![^\W_])|(?<! )\*|\*(?! )")
_LATEX = {character: f"\\{character}" for character in "&%$#{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "_": r"\_\allowbreak{}", ".": r".\allowbreak{}", "-": "-{}", "`": r"\`{}", "*": "{*}",
}  # fmt: skip
_IN_EVERY_LATEX = "ßøØæÆµ°±×²³\N{EN DASH}"
_GREEK = "αβγδζηθικλμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ"
_LINE_CHARACTERS = 100
_PREAMBLE = r"""% The tables need only the packages array and longtable.
\documentclass{article}
\usepackage{array,longtable}
\usepackage[margin=2cm]{geometry}
\begin{document}
\small
"""


def markdown(tables: Mapping[str, Rows]) -> str:
    parts = []
    for title, rows in tables.items():
        lines = [[key.capitalize() for key in rows[0]], ["---"] * len(rows[0])]
        lines += [[_as_markdown(cell) for cell in row.values()] for row in rows]
        parts.append(f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines))
    return "\n".join(parts)


def _as_markdown(text: str) -> str:
    text = re.sub(r"&(?! )", "&amp;", " ".join(text.split())).replace("<", "&lt;")
    return _MARKDOWN.sub(r"\\\g<0>", text)


def latex(tables: Mapping[str, Rows]) -> str:
    return _PREAMBLE + "".join(map(_longtable, tables, tables.values())) + "\\end{document}\n"


def _longtable(title: str, rows: Rows) -> str:
    columns = "".join(
        rf">{{\raggedright\arraybackslash}}p{{\dimexpr{share:.3f}\linewidth-12pt}}"
        for share in _shares(rows)
    )
    head = " & ".join(rf"\textbf{{{key.capitalize()}}}" for key in rows[0])
    body = "".join(" & ".join(map(_as_latex, row.values())) + " \\\\\n" for row in rows)
    return (
        f"\n\\begin{{longtable}}{{{columns}}}\n\\caption{{{title}}} \\\\ \\hline\n"
        f"{head} \\\\ \\hline \\endfirsthead\n{head} \\\\ \\hline \\endhead\n"
        f"{body}\\hline\n\\end{{longtable}}\n"
    )


def _shares(rows: Rows) -> list[float]:
    """Each column's share of the line: room for its longest word, and the rest by its text."""
    columns = [[key, *(row[key] for row in rows)] for key in rows[0]]
    words = [re.split(r"[ _.]", " ".join(column)) for column in columns]
    least = [min(max(map(len, column)), 20) + 4 for column in words]  # characters, with padding
    texts = [max(map(len, column)) for column in columns]
    spare = max(_LINE_CHARACTERS - sum(least), 0) / sum(texts)
    widths = [word + spare * text for word, text in zip(least, texts, strict=True)]
    return [int(1000 * width / sum(widths)) / 1000 for width in widths]


def _as_latex(text: str) -> str:
    escaped = "".join(map(_latex_character, " ".join(text.split())))
    return re.sub(r"\\allowbreak\{\}(?=[\d ]|$)|(?<=-)\{\}(?!-)", "", escaped)


def _latex_character(character: str) -> str:
    """One that pdfLaTeX would refuse is given by its code point."""
    name = unicodedata.name(character, "")
    is_accented = ord(character) < 256 and "WITH" in name
    if " " <= character <= "~" or is_accented or character in _IN_EVERY_LATEX:
        return _LATEX.get(character, character)
    if character in _GREEK:
        letter = name.split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{letter.capitalize() if character.isupper() else letter}$"
    return f"(U+{ord(character):04X})"
