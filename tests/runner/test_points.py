import os
import random

import numpy as np
import pytest

from tcsync import InputError, Model, TcsyncError, Trials
from tcsync.analysis import remove_action_potentials
from tcsync.engines import sharing
from tcsync.engines.batch import engine as batch
from tcsync.engines.sharing import Block
from tcsync.experiments import sweeps
from tcsync.experiments.runner import Runner, Variants, _runner, _store, parallel_map, run_points


def as_lists(trials):
    return [train.tolist() for train in trials]


def simulated(capsys):
    """The number of trials that the progress lines announced."""
    lines = capsys.readouterr().err.splitlines()
    return sum(int(x.split("/")[1].split()[0]) for x in lines if x.startswith("Simulating: 0/"))


@pytest.mark.parametrize(("engine", "trials"), [("batch", 40), ("neuron", 2)])
def test_two_workers_give_the_spikes_of_a_plain_run(tmp_path, monkeypatch, engine, trials):
    monkeypatch.setitem(sharing.TASK_STEPS, engine, 1)  # sets are cut into several tasks
    monkeypatch.setattr(_runner, "FEW_POINTS", int(engine == "batch") * 100)
    background = "conductances" if engine == "neuron" else "synapses"  # quicker to build
    model = Model(engine=engine, trials=trials, sets=2, background=background)
    models = Variants(model, [{"synchrony": 80}])
    (point,) = run_points(models, tmp_path, workers=2)
    plain = point.model.run(details=False)
    assert point.engine == engine and len(plain.trials.times) > 0
    assert len(list(tmp_path.glob("*/*.npz"))) > 2
    for cell in ("stellate", "basket"):
        assert as_lists(point.spikes(cell)) == as_lists(plain.spikes[cell])
    assert point.table[list(plain.table)].equals(plain.table)
    assert [len(one) for one in point.sets()] == [trials, trials]


def test_each_trial_is_simulated_once(tmp_path, capsys):
    base = Model(trials=5, sets=2)
    run_points(Variants(base, [{}, {}, {"window_length": 50}, {"sets": 1}]), tmp_path, workers=1)
    assert simulated(capsys) == 10
    models = Variants(base, [{"sets": 4}, {"trials": 7, "sets": 3}, {"seed": 2}])
    points = run_points(models, tmp_path, workers=1)
    assert simulated(capsys) == 3 * 7 + 5 - 10 + 10
    for point in points:
        assert as_lists(point.spikes()) == as_lists(point.model.run(engine="batch").trials)


def test_any_heap_of_blocks_reads_back_in_order(tmp_path):
    def trains(block):
        return Trials([[s, 100 + t] for s in block.sets for t in block.trials])

    def stored_as(block):
        return _store.Stored({"cell": trains(block)}, np.empty(0))

    rng = random.Random(0)
    for attempt in range(25):
        folder, stored = tmp_path / str(attempt), set()
        for _ in range(rng.randint(0, 5)):
            block = Block(*(range(*sorted(rng.sample(range(9), 2))) for _ in "st"))
            _store.write_block(folder, block, stored_as(block))
            stored |= {(s, t) for s in block.sets for t in block.trials}
        wanted = Block(range(rng.randint(1, 8)), range(rng.randint(1, 8)))
        gaps = _store.missing_blocks(folder, wanted)
        listed = sorted((s, t) for gap in gaps for s in gap.sets for t in gap.trials)
        assert listed == sorted({(s, t) for s in wanted.sets for t in wanted.trials} - stored)
        for gap in gaps:
            _store.write_block(folder, gap, stored_as(gap))
        read = Trials.join([one.spikes["cell"] for one in _store.read_sets(folder, wanted)])
        assert as_lists(read) == as_lists(trains(wanted))


def test_a_run_with_workers_gives_all_that_one_process_does(monkeypatch):
    monkeypatch.setattr("tcsync.engines.all_sets.MAX_DETAILED_TRIALS", 50)
    model = Model(trials=35, sets=2, engine="batch")
    alone, shared = model.run(), model.run(workers=2)
    for part in ("spikes", "releases"):
        for name, trains in getattr(alone, part).items():
            assert as_lists(getattr(shared, part)[name]) == as_lists(trains)
    assert np.array_equal(alone.potentials["stellate"], shared.potentials["stellate"])


def test_tasks_stay_small_however_large_the_point():
    for gap in (Block(range(3), range(7, 10**6)), Block(range(10**5), range(30))):
        sizes = [block.size for block in sharing.split(gap, "batch", 10_000, 10**9)]
        assert sum(sizes) == gap.size and max(sizes) <= 1200


def test_small_points_share_lanes_and_keep_their_own_spikes_and_potentials(monkeypatch):
    changes = [{"synchrony": 30 * n, "seed": n, "rf_jitter": n} for n in range(1, 5)]
    changes.insert(2, {"synMechParams.GABA.tau": 12})  # another cell, so it runs apart
    blocks, simulate = [], batch.simulate_sets
    with monkeypatch.context() as patch, Runner(workers=1) as runner:
        patch.setattr(batch, "simulate_sets", lambda *a: blocks.append(1) or simulate(*a))
        points = runner.run(Variants(Model(trials=4), changes), potentials=True)
        assert len(blocks) == 2
        for point in points:
            plain = point.model.run(engine="batch")
            assert as_lists(point.spikes()) == as_lists(plain.trials)
            cut = remove_action_potentials(plain.potentials["stellate"], 0.1)
            assert point.potentials() == pytest.approx(cut.reshape(4, -1, 10).mean(2), abs=1e-3)


def test_the_last_tasks_are_shared_out_and_only_long_work_starts_workers():
    with Runner(workers=2) as runner:
        points = runner.check(Variants(Model(trials=16, sets=4), [{"seed": n} for n in range(3)]))
        blocks = _runner._blocks(list(_runner._gaps(points)), 192, 2)
        assert [block.size for _, block in blocks] == [64, 64, 32, 32]
        assert not runner._pool._processes.started
        runner.check([Model(sets=100)])
        assert len(runner._pool._processes.started) == 2


def test_one_trial_compiles_for_all_points_with_the_same_mechanisms(monkeypatch):
    calls = []
    monkeypatch.setitem(_runner.SIMULATORS, "batch", lambda *_: calls.append(1))
    with Runner(workers=1) as runner:
        inputs = [{"lgn": "surrogate"}, {"lgn": "surrogate-2019"}]
        runner._compile(runner.check(Variants(Model(cell="integrate_and_fire"), inputs)))
    assert calls == [1]


def test_a_damaged_file_is_named_and_a_newer_one_kept(tmp_path):
    models = [Model(trials=4)]
    (point,) = run_points(models, tmp_path, workers=1)
    (path,) = tmp_path.glob("*/*.npz")
    path.write_bytes(path.read_bytes().replace(point.spikes().times[:1].tobytes(), bytes(8)))
    with pytest.raises(TcsyncError, match=f"{path} is damaged"):
        point.spikes()
    np.savez(path, version=_store.STORE_VERSION + 1)
    with pytest.raises(InputError, match="newer"):
        run_points(models, tmp_path, workers=1)
    assert path.exists()


def test_an_input_that_changes_after_the_check_is_not_stored(tmp_path):
    (lgn := tmp_path / "lgn.csv").write_text("trial,time_ms\n0,10\n0,15\n1,12\n1,30\n")
    with Runner(tmp_path / "store", workers=1) as runner:
        points = runner.check([Model(lgn=lgn, trials=2)])
        lgn.write_text("trial,time_ms\n0,10\n0,15\n1,12\n1,40.5\n")
        sharing._recent.clear()  # as in a worker
        with pytest.raises(TcsyncError, match="has changed"):
            runner.simulate(points)
    assert not list(tmp_path.rglob("*.npz"))


def test_auto_says_why_it_uses_neuron(tmp_path, caplog):
    model = Model(trials=1, background="none", duration=150)
    model.netParams.stimSourceParams["clamp"] = {"type": "VClamp", "dur": [9] * 3, "amp": [0] * 3}
    model.netParams.stimTargetParams["clamp"] = {"source": "clamp", "conds": {"pop": "basket"}}
    assert run_points([model], tmp_path, workers=1)[0].engine == "neuron"
    assert "Running on NEURON" in caplog.text


def test_the_pool_and_the_lock_work_under_their_released_names(tmp_path):
    with sweeps.Pool(1) as pool, sweeps.locked(tmp_path):
        assert list(pool.run(abs, [-2])) == [(0, 2)]
        with pytest.raises(InputError, match="Another command"), sweeps.locked(tmp_path):
            pass


def test_parallel_map_keeps_order_and_passes_errors_on():
    assert parallel_map(abs, range(0, -9, -1), 2) == list(range(9))
    with Runner(workers=2) as runner:
        with pytest.raises(ValueError, match="invalid literal"):
            runner.map(int, ["x", "1", "2"])
        assert runner.map(int, ["3", "4"]) == [3, 4]  # and no answer of the failed call
    with pytest.raises(TcsyncError, match=r"worker process died \(exit status 3"):
        parallel_map(os._exit, [3, 3], 2)
    with pytest.raises(InputError, match="workers"):
        parallel_map(abs, [1], 0)
