import csv
import io
import re
import shutil
import subprocess

import pytest

from tcsync import InputError, Model
from tcsync.cfg.presets import CIRCUITS, FITTED, PRESETS
from tcsync.cli import main
from tcsync.model import preset_file

SOMA = "cellParams.stellate.secs.soma.mechs"
OWN = """
from netpyne import specs
from __main__ import cfg
netParams = specs.NetParams()
nS = 1e-3
LEAK = 2e-4  # fitted
netParams.cellParams["pyr"] = {"secs": {"soma": {
    "geom": {"L": 20.0, "diam": 20.0},  # L cited (Smith 1999; Jones 2000); diam chosen
    "mechs": {"pas": {"g": LEAK / 2, "e": -70.0}},
}}}
gain = getattr(cfg, "gain", 2)
netParams.popParams["E"] = {"cellType": "pyr", "numCells": 4}
netParams.synMechParams["exc"] = {  # cited (Brown 2001)
    "mod": "Exp2Syn",
    "tau1": 0.5,
    "tau2": 5.0,  # ms, chosen
}
netParams.connParams["E->E"] = {
    "preConds": {"pop": "E"}, "postConds": {"pop": "E"}, "convergence": 2, "synMech": "exc",
    "weight": 0.5 * gain * nS,
    "delay": "uniform(1, 2)",
}
netParams.stimSourceParams["step"] = {"type": "IClamp", "amp": 0.1, "del": 5, "dur": 10}
netParams.stimTargetParams["step"] = {"source": "step", "conds": {"pop": "E"}}
"""


def values(model):
    return {row["parameter"]: tuple(row.values())[1:] for row in model.describe().rows["values"]}


def edited(model):
    return {name: row for name, row in values(model).items() if row[2] == "edited"}


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    return Model(netParams=tmp_path / "own.py", duration=20, trials=1)


def test_the_papers_values_have_their_units_and_origins():
    found, gmax = values(Model(parameters="fitted")), FITTED["wang2019"]["grown"]["excitatory_gmax"]
    assert found[f"{SOMA}.na_traub.gbar"] == ("0.3", "S/cm2", "printed", "")
    assert found[f"{SOMA}.ca_hva.e"] == ("140", "mV", "cited", "Mainen & Sejnowski 1996")
    assert found[f"{SOMA}.k_ahp.ca_half"] == ("0.025", "mM", "default", "mod file")
    assert found["connParams.LGN_to_stellate.delay"][:3] == ("1", "ms", "chosen")
    assert found["connParams.excitatory_to_stellate.weight"][:3] == (
        f"{gmax / 1000:g}",
        "uS",
        "fitted",
    )
    leak = "cellParams.stellate.secs.dendrites.mechs.pas.g"
    assert (found[leak][2], values(Model(parameters="printed"))[leak][2]) == ("fitted", "printed")
    assert values(Model(cell="izhikevich"))["connParams.LGN_to_stellate.weight"][1] == "nA"


@pytest.mark.parametrize("preset", [*PRESETS, *CIRCUITS])
def test_every_value_of_a_preset_has_an_origin_and_none_is_edited(preset):
    origins = {row[2] for row in values(Model(preset=preset)).values()}
    assert {"printed", "cited", "chosen", "fitted"} <= origins
    assert not origins & {"unstated", "edited"}


def test_edits_show_however_they_are_made(tmp_path):
    text = preset_file("wang2019").read_text()
    (tmp_path / "netParams.py").write_text(text.replace('"gbar": 0.18', '"gbar": 0.2'))
    changes = {"lgn_gmax": 1, "synMechParams.GABA.tau": 7}
    model = Model(changes, netParams=tmp_path / "netParams.py")
    model.netParams.popParams["excitatory"]["numCells"] = 10
    del model.netParams.connParams["LGN_to_basket"]
    assert {name: (row[0], row[3]) for name, row in edited(model).items()} == {
        "lgn_gmax": ("1", "was 1.95"),
        "connParams.LGN_to_stellate.weight": ("0.001", "setting lgn_gmax"),
        f"{SOMA}.k_traub.gbar": ("0.2", "was 0.18"),
        "synMechParams.GABA.tau": ("7", "was 5"),
        "popParams.excitatory.numCells": ("10", "was 4500"),
        "connParams.LGN_to_basket": ("removed", ""),
    }
    synapses = {row["name"]: row["synapses"] for row in model.describe().rows["connections"]}
    assert synapses["excitatory_to_stellate"] == "10 AMPA"
    assert synapses["LGN_to_stellate"] == "60 AMPA_LGN"


def test_a_computed_list_is_cited_until_a_setting_changes_it():
    found = values(Model(preset="layer4", recurrence=2))
    rules = ("basket_to_stellate", "stellate_to_stellate")
    assert [found[f"connParams.{rule}.connList"][2] for rule in rules] == ["cited", "edited"]


def test_a_users_own_model_has_the_origins_of_its_comments(own):
    found, soma = values(own), "cellParams.pyr.secs.soma"
    assert found[f"{soma}.geom.L"] == ("20", "um", "cited", "Smith 1999; Jones 2000")
    assert found[f"{soma}.geom.diam"][2] == "chosen"
    assert found[f"{soma}.mechs.pas.g"] == ("0.0001", "S/cm2", "fitted", "")
    assert found[f"{soma}.mechs.pas.e"][2] == "unstated"
    origins = [found[f"synMechParams.exc.{key}"][2] for key in ("tau1", "tau2", "e")]
    assert origins == ["cited", "chosen", "default"]
    assert found["connParams.E->E.delay"][:2] == ("uniform(1, 2)", "ms")
    assert found["stimSourceParams.step.amp"][:2] == ("0.1", "nA")
    (connection,) = own.describe().rows["connections"]
    assert (connection["pattern"], connection["synapses"]) == ("convergence 2", "8 exc")
    changed = own.with_settings({"gain": 4, "cellParams.*.secs.*.geom.L": 30})
    assert edited(changed).keys() == {
        "duration",
        "gain",
        "connParams.E->E.weight",
        f"{soma}.geom.L",
    }


def test_a_number_that_is_computed_from_several_has_the_least_certain_origin(tmp_path):
    scaled = """# Unmarked values are chosen.
factor = 2  # cited
netParams.cellParams["pyr"]["secs"]["soma"]["mechs"]["pas"]["e"] *= factor
netParams.cellParams["pyr"]["secs"]["soma"]["geom"]["L"] *= factor
"""
    (tmp_path / "own.py").write_text(OWN + scaled)
    found, soma = values(Model(netParams=tmp_path / "own.py")), "cellParams.pyr.secs.soma"
    assert (found[f"{soma}.mechs.pas.e"][2], found[f"{soma}.geom.L"][2]) == ("chosen", "cited")


def test_the_summary_of_an_imported_circuit_names_its_spike_files(own, tmp_path):
    own.netParams.popParams["in"] = {"cellModel": "VecStim", "numCells": 1, "spkTimes": [5]}
    own.netParams.connParams["E->E"] |= {"preConds": {"pop": "in"}, "convergence": None}
    folder = own.export(tmp_path / "circuit")
    (file,) = (folder / "inputs").glob("*.h5")
    assert Model.from_sonata(folder).summary().endswith(f"Input: {file.name}.")


def test_an_imported_circuit_is_described_and_a_run_keeps_its_description(own, tmp_path):
    model = Model.from_sonata(own.export(tmp_path / "circuit"), {"popParams.E.numCells": 4})
    (connection,) = model.describe().rows["connections"]
    assert (connection["weight"], connection["synapses"].split()[0]) == ("0.001 uS", "8")
    assert {row[2] for row in values(model).values()} <= {"unstated", "default", "edited"}
    own.run(tmp_path / "run")
    for ending, format in ((".md", "markdown"), (".tex", "latex"), (".csv", "csv")):
        stored = (tmp_path / "run" / f"description{ending}").read_bytes().decode()
        assert stored == own.describe().text(format)


@pytest.fixture
def awkward(own):
    own.netParams.connParams[NAME] = own.netParams.connParams.pop("E->E")
    return own.describe()


NAME = "=a|b <i> *c* \\input{x} $&%#_~^ [é λ 猫]"


def test_a_users_text_stays_text_in_markdown_and_csv(awkward):
    import markdown

    page = markdown.markdown(awkward.text("markdown", ["connections"]), extensions=["tables"])
    cells = re.findall(r"<td>(.*?)</td>", page)
    assert len(cells) == 7 and "<" not in cells[0] and "=a|b &lt;i&gt; *c* \\input" in cells[0]
    rows = list(csv.DictReader(io.StringIO(awkward.text("csv"))))
    assert {"table": "connections", "parameter": f"'{NAME}.source", "value": "E"}.items() <= next(
        row for row in rows if row["table"] == "connections"
    ).items()


def test_the_latex_escapes_a_users_text_and_compiles(awkward, tmp_path):
    text = awkward.text("latex")
    assert r"\textbackslash{}input\{x\} \$\&\%\#" in text and r"$\lambda$ (U+732B)" in text
    if shutil.which("pdflatex"):
        (tmp_path / "a.tex").write_text(text, encoding="utf-8")
        command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "-draftmode", "a.tex"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)


def test_the_command_prints_or_writes_and_replaces_nothing(own, tmp_path, capsys):
    def command(*arguments, status=0):
        with pytest.raises(SystemExit, match=str(status)):
            main(["describe", f"netParams={tmp_path / 'own.py'}", *map(str, arguments)])
        return capsys.readouterr()

    assert "| E | cable cells | 4 |" in command("--table", "populations").out
    command("--out", tmp_path / "methods.tex")
    assert r"\begin{longtable}" in (tmp_path / "methods.tex").read_text()
    assert "exists" in command("--out", tmp_path / "methods.tex", status=2).err
    with pytest.raises(InputError, match="latex"):
        own.describe().text("tex")
