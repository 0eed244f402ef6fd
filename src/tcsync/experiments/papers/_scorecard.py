"""The scorecard of a folder, made from its record alone."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from tcsync.cfg.presets import CIRCUITS
from tcsync.experiments.papers._claims import OWN_CHECKS
from tcsync.experiments.papers._findings import FINDINGS, is_named
from tcsync.experiments.papers._registry import experiments

Record = dict[str, Any]
Row = dict[str, Any]

#: The kinds of row, each with its heading and meaning.
_KINDS = {
    "prediction": ("Predictions", "Published values and claims that could have failed."),
    **{
        preset: (
            f"Predictions of {preset}",
            "Findings that its fit did not see. Its values do not follow the setting parameters.",
        )
        for preset in CIRCUITS
    },
    "fitted": ("Fitted rows", "Targets of a fit or a calibration. They count as no prediction."),
    "uncounted": ("Other published rows", "They count as no prediction, for the reason given."),
    "check": ("Our own checks", "What we expect of the model, though no paper says it."),
}
_COLUMNS = ["experiment", "claim", "published", "ours", "spread", "detail", "criterion"]
_COLUMNS += ["reproduced", "calibration_target", "size", "sources", "kind", "about", "reason"]
# A published entry such as "30", "20–60" or "about 5" is a number; "rises" is a direction.
_NUMBER = re.compile(r"(a |about |above |below )?[-−]?\d")


class Finding(NamedTuple):
    paper: str
    text: str
    experiment: str  # the first that tests it
    verdicts: list[str]  # one for each column
    judged_by: str


class Scorecard:
    """A folder's rows, with a column of verdicts for it and one for any folder beside it.

    Attributes:
        records: that of each column.
        labels: the heading of each.
        rows: under `columns`, each holds that row of each folder, or None if a folder lacks it.
    """

    def __init__(self, record: Record) -> None:
        self.records = [record, record["beside"]] if record.get("beside") else [record]
        self.labels = _labels(self.records)
        columns = [_rows(one) for one in self.records]
        self.rows: list[Row] = [
            row | {"columns": [column.get(key) for column in columns]}
            for key, row in columns[0].items()
        ]

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self.rows, columns=_COLUMNS).astype({"ours": float, "spread": float})
        if len(self.records) > 1:
            others = [row["columns"][1] for row in self.rows]
            for name in ("ours", "reproduced"):
                table[f"beside_{name}"] = [other and other[name] for other in others]
        return table

    def headline(self) -> str:
        """How many predictions hold, each circuit apart. It is empty if the folder has none."""
        parts = []
        if rows := self._of_kind("prediction"):
            counts = zip(self._counts(rows), self.labels, strict=True)
            parts += [f"{count} predictions hold with {label}" for count, label in counts]
        for preset in CIRCUITS:
            if rows := self._of_kind(preset):
                parts.append(f"{self._counts(rows)[0]} predictions hold with preset={preset}")
        return "; ".join(parts)

    def kinds(self) -> list[tuple[str, str, list[Row]]]:
        """The heading, the meaning and the rows of each kind that has any."""
        return [(*words, rows) for kind, words in _KINDS.items() if (rows := self._of_kind(kind))]

    def tally(self) -> list[tuple[str, list[str], str]]:
        """The heading, counts and meaning of each kind, and of two parts of the predictions."""
        lines = []
        for heading, meaning, rows in self.kinds():
            lines.append((heading, self._counts(rows), meaning))
            for about in ("direction", "number") if rows[0]["kind"] == "prediction" else ():
                counts = self._counts([row for row in rows if row["about"] == about])
                lines.append((f"… of a {about}", counts, ""))
        return lines

    def findings(self) -> list[Finding]:
        """Those main findings whose experiments were all run."""
        run, found = {row["experiment"] for row in self.rows}, []
        for paper, findings in FINDINGS.items():
            for text, names in findings.items():
                rows = [r for r in self.rows if is_named(r["experiment"], r["claim"], names)]
                if rows and all(experiment in run for experiment, _ in names):
                    verdicts = [_held(column, len(rows)) for column in self._verdicts(rows)]
                    predicted = all(row["kind"] == "prediction" for row in rows)
                    judged_by = "predictions" if predicted else "other rows too"
                    found.append(Finding(paper, text, names[0][0], verdicts, judged_by))
        return found

    def _of_kind(self, kind: str) -> list[Row]:
        return [row for row in self.rows if row["kind"] == kind]

    def _verdicts(self, rows: list[Row]) -> list[list[bool]]:
        """For each column, whether each of the rows that it has is reproduced."""
        columns = ([row["columns"][k] for row in rows] for k in range(len(self.records)))
        return [[row["reproduced"] for row in column if row] for column in columns]

    def _counts(self, rows: list[Row]) -> list[str]:
        return [f"{sum(column)} of {len(column)}" for column in self._verdicts(rows)]


def _held(verdicts: list[bool], needed: int) -> str:
    if len(verdicts) < needed:
        return "not run"
    met = sum(verdicts)
    return "yes" if met == needed else f"in part, {met} of {needed}" if met else "no"


def parameters_of(record: Record) -> str:
    return record.get("parameters", record["settings"].get("parameters", "calibrated"))


def has_papers(record: Record) -> bool:
    """Whether any experiment ran the papers' circuit, which alone has several sets of values."""
    return any(done.get("preset") not in CIRCUITS for done in record["experiments"].values())


def _labels(records: list[Record]) -> list[str]:
    if len(records) == 1 and not has_papers(records[0]):
        return ["Ours"]
    sets = [parameters_of(record) for record in records]
    if len(set(sets)) < len(sets):
        return ["these settings", "the other settings"]
    return [f"parameters={name}" for name in sets]


def _keys(claims: Iterable[tuple[str, str]]) -> list[tuple[str, str, int]]:
    """Names a row by its published value and its criterion, which outlast a change of wording."""
    seen: Counter[tuple[str, str]] = Counter()
    keys = []
    for claim in claims:
        keys.append((*claim, seen[claim]))
        seen[claim] += 1
    return keys


def _rows(record: Record) -> dict[tuple, Row]:
    """Every row, by its experiment and key. Its wording and kind are today's, whenever it ran."""
    rows = {}
    for name, done in record["experiments"].items():
        built_in = experiments().get(name)
        claims = built_in.claims if built_in else ()
        today = dict(zip(_keys((c.published, c.criterion) for c in claims), claims, strict=True))
        keys = _keys((claim["published"], claim["criterion"]) for claim in done["claims"])
        for key, stored in zip(keys, done["claims"], strict=True):
            claim = {"fitted": False, "reason": ""} | stored  # the releases lack these
            if key in today:
                claim |= {part: getattr(today[key], part) for part in ("what", "fitted", "reason")}
            rows[name, *key] = claim | {
                "experiment": name,
                "claim": claim["what"],
                "kind": _kind(claim, done.get("preset")),
                "about": "number" if _NUMBER.match(claim["published"]) else "direction",
                "ours": claim["value"],
                "shown": _shown(claim),
                "reproduced": bool(claim["reproduced"]) and claim["value"] is not None,
                "calibration_target": claim["calibrated"],
                "size": "quick" if record["quick"] else "full",
                "sources": "; ".join(done["sources"]),
            }
    return rows


def _kind(claim: Row, preset: str | None) -> str:
    if claim["calibrated"] or claim["fitted"]:
        return "fitted"
    if claim["published"] in OWN_CHECKS:
        return "check"
    if claim["reason"]:
        return "uncounted"
    return preset if preset in CIRCUITS else "prediction"


def _shown(claim: Row) -> str:
    ours = "undefined" if claim["value"] is None else _number(claim["value"], 3)
    if claim["value"] is not None and claim["spread"] is not None:
        ours += f" ± {_number(claim['spread'], 2)}"
    return f"{ours} ({claim['detail']})" if claim["detail"] else ours


def _number(value: float, digits: int) -> str:
    return f"{value:.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:.{digits}g}"
