"""The scorecard as files: scorecard.csv, scorecard.md and index.html."""

import itertools
import re
import shlex
from pathlib import Path

from tcsync._files import atomic_file
from tcsync.analysis.pages import render_page
from tcsync.analysis.tables import write_csv
from tcsync.cfg.presets import CIRCUITS
from tcsync.experiments.papers._registry import experiments, group
from tcsync.experiments.papers._run import INPUT_RULE
from tcsync.experiments.papers._scorecard import Record, Row, Scorecard, has_papers, parameters_of

QUICK = "QUICK VERSION, with fewer points, sets and trials than the papers."
_HOW_TO_READ = (
    "Our value comes from all sets together, ± the SD of the same value taken from each set alone. "
    "Where two conditions are compared at several points by Welch's test, it is the least of the "
    "differences. R is Schreiber reliability, and SM the synchrony in synapses. An undefined value "
    "is not reproduced. Rows on one curve are not independent, so a count is only a rough guide."
)
_FITTED_CAVEAT = (
    "With parameters=fitted, the placement of the LGN synapses and the basket cell's Gmax in the "
    "2019 model were chosen beside the fitted values, with results in view. In the fitted thesis "
    "preset the basket cell is silent on 97% of the trials at SM 60, so those rows hardly test "
    "feedforward inhibition."
)


def write_overview(folder: Path, record: Record) -> None:
    card = Scorecard(record)
    write_csv(folder / "scorecard.csv", card.table())
    page = render_page(
        "reproduction.html",
        __package__,
        card=card,
        sections=record["experiments"],
        caveats=_caveats(card),
        commands=_commands(record),
        quick=QUICK if record["quick"] else "",
        explanations=[_HOW_TO_READ, INPUT_RULE.replace("`", "")],
    )
    for name, text in (("index.html", page), ("scorecard.md", _markdown(card, record))):
        with atomic_file(folder / name) as partial:
            partial.write_text(text, encoding="utf-8")


def _caveats(card: Scorecard) -> list[str]:
    """What keeps the columns from being compared as they stand."""

    def difference(what: str, values: list[str]) -> list[str]:
        each = "; ".join(map(" has ".join, zip(card.labels, values, strict=False)))
        return [f"The columns differ in {what}: {each}."] if len(set(values)) > 1 else []

    sizes = [f"the {'quick' if record['quick'] else 'full'} version" for record in card.records]
    caveats = difference("size", sizes)
    folders = [record["experiments"] for record in card.records]
    for name in folders[-1]:
        inputs = [_lgn_inputs(folder[name]) for folder in folders if name in folder]
        if found := difference("their LGN input too", inputs):
            caveats += found
            break  # the first such experiment stands for the rest
    if has_papers(card.records[0]) and "fitted" in map(parameters_of, card.records):
        caveats.append(_FITTED_CAVEAT)
    return caveats


def _lgn_inputs(done: Record) -> str:
    return ", ".join(source[4:] for source in done["sources"] if source.startswith("LGN "))


def _commands(record: Record) -> list[str]:
    """Those that write this page again, as far as its experiments are built in."""
    if not record.get("beside"):
        return _command(record, "--out", "DIR")
    other = _command(record["beside"], "--out", "OTHER")
    return other + _command(record, "--beside", "OTHER", "--out", "DIR")


def _command(record: Record, *options: str) -> list[str]:
    built_in = [name for name in record["experiments"] if name in experiments()]
    if not built_in:
        return []
    whole = [name for name in ("all", *CIRCUITS) if set(group(name)) <= set(built_in)]
    grouped = {experiment for name in whole for experiment in group(name)}
    words = ["tcsync", "reproduce", *whole, *(name for name in built_in if name not in grouped)]
    words += [f"{name}={value}" for name, value in record["settings"].items()]
    if record["quick"]:
        words.append("--quick")
    if record["v1"]:
        words += ["--v1", "FILE"]
    return [" ".join(shlex.join([*words, *options]).split())]


def _markdown(card: Scorecard, record: Record) -> str:
    blocks = ["# Scorecard", f"**{QUICK}**" if record["quick"] else ""]
    if findings := card.findings():
        lines = [[one.paper, one.text, *one.verdicts, one.judged_by] for one in findings]
        blocks.append(_table(["Paper", "Main finding", *card.labels, "Judged by"], lines))
    if headline := card.headline():
        blocks.append(f"**{headline}.**")
    lines = [[heading, *counts] for heading, counts, _ in card.tally()]
    blocks += [_table(["Reproduced", *card.labels], lines), *map(_text, _caveats(card))]
    if commands := _commands(record):
        blocks.append("This page is the `scorecard.md` written by:")
        blocks.append("\n".join(f"    {command}" for command in commands))
    blocks += [_HOW_TO_READ, INPUT_RULE]
    for heading, meaning, of_kind in card.kinds():
        lines = []
        for experiment, rows in itertools.groupby(of_kind, lambda row: row["experiment"]):
            lines += [[f"**{experiment}**", "", *[""] * len(card.labels)], *map(_line, rows)]
        header = ["Claim", "Published (criterion)", *card.labels]
        blocks += [f"## {heading}", meaning, _table(header, lines)]
    blocks.append("## Protocols")
    for name, done in record["experiments"].items():
        used = f"Uses {'; '.join(done['sources'])}." if done["sources"] else ""
        about = _text(" ".join([done["notes"], used, *done["caveats"]]))
        blocks.append(f"**{name}: {_text(done['title'])}.** {about}".strip())
    return "\n\n".join(filter(None, blocks)) + "\n"


def _line(row: Row) -> list[str]:
    claim = _text(row["claim"]) + (f". *{_text(row['reason'])}*" if row["reason"] else "")
    published = _text(f"{row['published']} ({row['criterion']})")
    return [claim, published, *map(_verdict, row["columns"])]


def _verdict(row: Row | None) -> str:
    if row is None:
        return "not run"
    return f"{'yes' if row['reproduced'] else '**no**'}: {_text(row['shown'])}"


def _table(header: list[str], lines: list[list[str]]) -> str:
    return "\n".join(
        f"| {' | '.join(cells)} |" for cells in [header, ["---"] * len(header), *lines]
    )


def _text(text: str) -> str:
    """`text` on one line, with nothing that Markdown would read as markup."""
    return re.sub(r"[\\`*\[\]|]|<(?=\S)", r"\\\g<0>", " ".join(text.split()))
