"""What the scorecard counts."""

import pytest

from tcsync import Model
from tcsync.experiments.papers._findings import FINDINGS, is_named
from tcsync.experiments.papers._overview import write_overview
from tcsync.experiments.papers._registry import experiments
from tcsync.experiments.papers._scorecard import Scorecard

ROWS = [(name, claim) for name, one in experiments().items() for claim in one.claims]
NAMES = ("wang2019-fig4", "wang2019-fig5", "wang2019-fig10", "wolfart2005-noise")


def record(met, lgn, names=NAMES):
    """As a release stored it, with no row's reason; `met` says which rows hold."""

    def done(name):
        claims = [
            {"what": c.what, "published": c.published, "criterion": c.criterion, "detail": ""}
            | {"calibrated": c.calibrated, "value": 1.0, "spread": None, "reproduced": met(c.what)}
            for c in experiments()[name].claims
        ]
        about = {"title": name, "notes": "", "caveats": [], "trials": 1, "files": []}
        return about | {"sources": [f"LGN {lgn}"], "claims": claims}

    return {"quick": False, "settings": {}, "v1": None, "experiments": {n: done(n) for n in names}}


def test_the_findings_name_only_rows_that_exist():
    named = [name for paper in FINDINGS.values() for names in paper.values() for name in names]
    for name in named:
        assert any(is_named(experiment, claim.what, [name]) for experiment, claim in ROWS), name


def test_rows_that_could_not_fail_are_not_counted():
    old = Scorecard(record(lambda what: True, "surrogate"))
    table = old.table()
    assert list(table.query("experiment == 'wang2019-fig5'").kind) == [
        "uncounted", "prediction", "prediction",
    ]  # fmt: skip
    assert "prediction" not in set(table.query("experiment == 'wolfart2005-noise'").kind)
    assert table.query("kind == 'prediction'").about.value_counts().to_dict() == {
        "direction": 4, "number": 2,
    }  # fmt: skip
    assert old.headline() == "6 of 6 predictions hold with parameters=calibrated"


def test_the_page_leads_with_the_findings_and_names_both_inputs(tmp_path):
    ours = record(lambda what: not what.startswith("Precision"), "surrogate-2019")
    ours |= {"parameters": "fitted", "beside": record(lambda what: False, "usrey-002")}
    write_overview(tmp_path, ours)
    lead, rest = (tmp_path / "scorecard.md").read_text().split("predictions hold", 1)
    assert "precise than one | in part, 2 of 3 | no | predictions |" in lead
    assert "if its input repeats | yes | no | other rows too |" in lead
    assert "unlike one source" not in lead  # its experiment was not run
    assert "fitted has surrogate-2019; parameters=calibrated has usrey-002" in rest
    assert "thesis preset" in rest
    assert "differ in size" not in rest


def test_a_quick_folder_beside_a_full_one_is_said_to_be_quick(tmp_path):
    full = record(lambda what: True, "surrogate")
    write_overview(tmp_path, full | {"beside": full | {"quick": True}})
    for name in ("scorecard.md", "index.html"):
        assert "the other settings has the quick version" in (tmp_path / name).read_text()


def test_a_circuits_page_has_no_caveat_about_the_papers_fits(tmp_path):
    ours = record(lambda what: True, "cat-204", ["layer4-synchrony"]) | {"parameters": "fitted"}
    ours["experiments"]["layer4-synchrony"]["preset"] = "layer4"
    write_overview(tmp_path, ours)
    assert "thesis preset" not in (tmp_path / "scorecard.md").read_text()


def test_the_basket_cell_of_the_fitted_thesis_is_as_silent_as_the_scorecard_says():
    model = Model(preset="thesis", parameters="fitted", synchrony=60, sets=4, trials=16)
    basket = model.run(engine="batch", details=False).spikes["basket"]
    assert sum(len(train) == 0 for train in basket) / 64 == pytest.approx(0.97, abs=0.06)
