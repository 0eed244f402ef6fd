"""Mod files that the batch engine has never seen. Each runs in a process of its own."""

import json
import shutil

import numpy as np
import pytest

from tcsync.analysis import read_run
from tcsync.cells.mechanisms import MOD_DIR

CHANNEL = """
TITLE An h current, written in another style than ours
UNITS { FARADAY = (faraday) (coulomb) }
NEURON { SUFFIX own_h  NONSPECIFIC_CURRENT i  RANGE gbar  GLOBAL half  THREADSAFE }
CONSTANT { q10 = 2.5 }
PARAMETER { gbar = 0.01 (S/cm2)  half = HALF (mV) }
ASSIGNED { v (mV) i (mA/cm2) celsius (degC) inf tau (ms) }
STATE { m }
INITIAL { rates(v)  m = inf }
BREAKPOINT { SOLVE gate METHOD cnexp  i = gbar * m^2 * (v + 30) * FARADAY / 96485 }
DERIVATIVE gate { rates(v)  m' = (inf - m) / tau }
PROCEDURE rates(v (mV)) {
    inf = 1 / (1 + exp((v - half) / 6))
    if (v < -80 && !(celsius < 0)) { tau = 5 } else if (v < -70) { tau = 12 } else { tau = 20 }
    if (v > 100) { }
    WHILE (tau < -v / 4) { tau = tau * 1.5 }
    tau = tau / q10^((celsius - 30) / 10)
}
"""
SYNAPSES = """
NEURON { POINT_PROCESS NAME  RANGE tau  NONSPECIFIC_CURRENT i }
PARAMETER { tau = 5 }
ASSIGNED { v i }
STATE { g }
INITIAL { g = 0 }
BREAKPOINT { SOLVE decay METHOD cnexp  i = CURRENT }
DERIVATIVE decay { g' = -g / tau }
NET_RECEIVE(w) { g = JUMP }
"""
DEPRESSING = """
NEURON { POINT_PROCESS Depressing  NONSPECIFIC_CURRENT i }
PARAMETER { tau = 3  recovery = 40 }
ASSIGNED { v i }
STATE { g }
INITIAL { g = 0 }
BREAKPOINT { SOLVE decay METHOD cnexp  i = g * v }
DERIVATIVE decay { g' = -g / tau }
NET_RECEIVE(w, ready, last, count) {
    LOCAL left
    INITIAL { ready = 1  last = 0  count = 0 }
    count = count + 1
    left = t - last
    WHILE (left > 0) {
        if (left > 10) {
            ready = 1 - (1 - ready) * exp(-10 / recovery)
        } else {
            ready = 1 - (1 - ready) * exp(-left / recovery)
        }
        left = left - 10
    }
    g = g + w * ready^1.5 * log(1 + count)
    ready = ready / 2
    last = t
}
"""
SHORT = ("trials=2", "duration=200")


def potentials(cli, folder, *settings):
    cli("run", *SHORT, *settings, "--out", folder, "--overwrite")
    return read_run(folder).potentials["stellate"]


def test_a_new_channel_runs_on_both_engines_and_an_edit_to_it_is_never_stale(cli, tmp_path):
    added = (f"mod_dir={tmp_path}", "cellParams.stellate.secs.soma.mechs.own_h={}", "synchrony=0")
    means = []
    for half in (-75, -60):
        (tmp_path / "own_h.mod").write_text(CHANNEL.replace("HALF", str(half)))
        ours, neurons = (
            potentials(cli, tmp_path / "run", *added, "excitatory_rate=0.3", f"engine={engine}")
            for engine in ("batch", "neuron")
        )
        assert np.abs(ours - neurons).max() < 0.1
        means.append(ours.mean())
    assert means[1] > means[0] + 2


def test_a_new_synapse_with_a_history_runs_on_both_engines(cli, tmp_path):
    (tmp_path / "depressing.mod").write_text(DEPRESSING)
    added = (f"mod_dir={tmp_path}", 'synMechParams.AMPA_LGN={"mod": "Depressing"}', "synchrony=9")
    ours, neurons = (
        potentials(cli, tmp_path / "run", *added, "background=none", f"engine={engine}")
        for engine in ("batch", "neuron")
    )
    assert np.ptp(neurons[:, 1000:]) > 2
    assert np.abs(ours - neurons).max() < 0.01


def test_an_edit_to_our_own_synapse_reaches_the_batch_engine(cli, tmp_path):
    shutil.copy(MOD_DIR / "stochastic_alpha.mod", tmp_path)
    path = tmp_path / "stochastic_alpha.mod"
    path.write_text(path.read_text().replace("< probability ||", "< probability * 0 ||"))
    potentials(cli, tmp_path / "run", f"mod_dir={tmp_path}", "engine=batch")
    run = read_run(tmp_path / "run")
    assert len(run.inputs["LGN"].times) and not len(run.releases["LGN_to_stellate"].times)


@pytest.mark.parametrize(
    ("name", "reason"), [("Blocked", "not linear"), ("Saturating", "more with its states")]
)
def test_a_synapse_that_does_not_add_up_is_refused(cli, tmp_path, name, reason):
    for each, current, jump in (
        ("Blocked", "g * v / (1 + exp(-v / 16))", "g + w"),
        ("Saturating", "g * v", "g + w * (1 - g)"),
    ):
        text = SYNAPSES.replace("NAME", each).replace("CURRENT i", "@").replace("CURRENT", current)
        (tmp_path / f"{each}.mod").write_text(text.replace("@", "CURRENT i").replace("JUMP", jump))
    synapse = f"synMechParams.GABA={json.dumps({'mod': name})}"
    done = cli("run", f"mod_dir={tmp_path}", synapse, "engine=batch", status=2, cwd=tmp_path)
    assert reason in done.stderr
