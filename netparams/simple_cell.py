"""A simple cell of cat V1: a stellate cell whose LGN sources lie on an ON and an OFF subfield.

Units: ms, mV, um, S/cm2, uF/cm2, ohm cm; weights in uS; rates in /s; the screen in degrees.
Unmarked values are chosen. Printed ones are those of Wang et al. 2010, and fitted ones are what
`tcsync fit simple_cell` gives. The settings start from CIRCUITS in cfg/presets.py.
"""

from netpyne import specs

from tcsync.cells import basket_rule, stellate_rule
from tcsync.cfg import current_cfg, number_setting

cfg = current_cfg()
netParams = specs.NetParams()
netParams.defaultThreshold = -20.0  # of a spike
netParams.defaultDelay = 1.0
nS = 1e-3

# ---- Cells -------------------------------------------------------------------------------------

membrane = {"cm": 1.0, "Ra": 100.0}
leak = {"g": 6e-5, "e": -66.0}
soma = {
    "geom": membrane,
    "ions": {"na": {"e": 50.0}, "k": {"e": -90.0}},
    "mechs": {
        "pas": leak,
        "na_traub": {"gbar": 0.3, "vt": -62.0},  # gbar printed
        "k_traub": {"gbar": 0.18, "vt": -62.0},  # gbar printed
        "k_m": {"gbar": 0.004},
        "ca_hva": {"gbar": 4.37e-4, "e": 140.0},  # gbar fitted; e cited (Mainen & Sejnowski 1996)
        "ca_pool": {"depth": 1.0, "tau": 40.0, "rest": 1e-4},  # um, ms, mM
        "k_ahp": {"gbar": 0.018},  # printed
    },
}
netParams.cellParams["stellate"] = stellate_rule(
    cfg.morphology,
    soma,
    axon={"geom": membrane, "mechs": {"pas": leak}},
    dendrites={"geom": membrane, "mechs": {"pas": leak}},
    mod_dir=cfg.mod_dir,
    spine_factor=1.32,  # cited (Mainen & Sejnowski 1996): 0.83 um2 for each um of j7
    max_segment_um=number_setting(cfg, "max_segment_um", 25.0),  # see benchmarks/convergence.py
)
netParams.popParams["stellate"] = {"cellType": "stellate", "numCells": 1}

# The papers' basket cell, but with Traub's channels: its own magnify rounding errors at each spike.
basket_membrane = {"cm": 2.2125, "Ra": 200.0}  # printed
basket_leak = {"g": 1.475e-4, "e": -61.0}  # printed
netParams.cellParams["basket"] = basket_rule(
    soma={
        "geom": basket_membrane,
        "ions": {"na": {"e": 45.0}, "k": {"e": -90.0}},  # cited (Bush et al. 1999)
        "mechs": {
            "pas": basket_leak,
            "na_traub": {"gbar": 0.08, "vt": -63.0},
            "k_traub": {"gbar": 0.09, "vt": -63.0},
        },
    },
    dendrites={"geom": basket_membrane, "mechs": {"pas": basket_leak}},
)
netParams.popParams["basket"] = {"cellType": "basket", "numCells": 3}

# ---- Synapses ----------------------------------------------------------------------------------

# A rested LGN synapse releases on 80% of spikes, and on about 70% at 20 spikes/s: depression is
# moderate in vivo (Boudreau & Ferster 2005).
netParams.synMechParams["AMPA_LGN"] = {
    "mod": "StochasticAlpha",
    "tau": 2.0,
    "e": 0.0,
    "F0": 0.016,
    "D0": 100.0,
    "alpha": 0.0,  # no facilitation
    "beta": 12.0,  # depression by each release
    "tau_D": 150.0,
    "plastic": int(cfg.plasticity),
    "certain": int(cfg.certain_release),
}
netParams.synMechParams["AMPA"] = {"mod": "Alpha", "tau": 2.0, "e": 0.0}
netParams.synMechParams["GABA"] = {"mod": "Alpha", "tau": 5.0, "e": -75.0}

# ---- The receptive field -----------------------------------------------------------------------

subfield_spacing = number_setting(cfg, "subfield_spacing", 2.0)  # half the LGN cell's best period
subfield_length = number_setting(cfg, "subfield_length", 4.391)  # fitted
subfield_width = number_setting(cfg, "subfield_width", 0.574)  # fitted

screen = {
    "kind": cfg.stimulus,
    "orientation": cfg.orientation,
    "contrast": cfg.contrast,
    "spatial_frequency": cfg.spatial_frequency,
    "temporal_frequency": cfg.temporal_frequency,
    "phase": -180.0,  # puts the response in the middle of a cycle
}


def on_subfields(sources: int, sign: int) -> dict:
    """LGN cells that cover two upright subfields evenly. `sign` is that of the one at x = 0."""
    positions, signs = [], []
    for k in range(sources):
        subfield = k % 2
        across = (0.5 + 0.618 * k) % 1 - 0.5  # steps of the golden ratio leave no gap
        along = (k + 0.5) / sources - 0.5
        x = subfield * subfield_spacing + across * subfield_width
        positions.append((x, along * subfield_length))
        signs.append(-sign if subfield else sign)
    cells = {"type": "visual", "cell": cfg.lgn, "positions": positions, "signs": signs}
    return {
        "cellModel": "VecStim",
        "numCells": sources,
        "stimulus": {
            "source": cells | {"screen": screen},
            "settle": cfg.settle,
            "repeat": cfg.repeat,
            "rf_jitter": cfg.rf_jitter,
            "spike_jitter": cfg.spike_jitter,
            "deletion": cfg.deletion,
        },
    }


# ---- Push: ON cells on the ON subfield, OFF cells on the OFF one (Alonso et al. 2001) ----------

sources, group_size = cfg.lgn_sources, cfg.group_size
if group_size == "all":  # one source takes the five synapses of each
    sources, group_size = min(sources, 1), 5 * sources
netParams.popParams["LGN"] = on_subfields(sources, sign=+1)
netParams.connParams["LGN_to_stellate"] = {
    "preConds": {"pop": "LGN"},
    "postConds": {"pop": "stellate"},
    "synsPerConn": group_size,
    "synMech": "AMPA_LGN",
    "weight": 0.2212 * nS,  # fitted
    "sec": "soma_and_dendrites",
    "placement": {"rule": cfg.placement},
}

# ---- Pull: basket cells with the opposite receptive field (Troyer et al. 1998) -----------------

netParams.popParams["LGN_opposite"] = on_subfields(24, sign=-1)
netParams.connParams["LGN_to_basket"] = {
    "preConds": {"pop": "LGN_opposite"},
    "postConds": {"pop": "basket"},
    "convergence": 12,
    "synsPerConn": 2,
    "synMech": "AMPA_LGN",
    "weight": 0.25 * nS,
    "sec": "contacts",
    "placement": {"rule": "uniform"},
}
netParams.connParams["basket_to_stellate"] = {
    "preConds": {"pop": "basket"},
    "postConds": {"pop": "stellate"},
    "synsPerConn": 10,
    "synMech": "GABA",
    "weight": 1.603 * nS,  # fitted
    "sec": "soma_and_dendrites",
    "placement": {"rule": "perisomatic", "within": 50.0},
}

# ---- The cortical background: each source stands for one cortical cell's whole connection ------

poisson = {"cellModel": "VecStim", "noise": 1.0, "frozen": False}
netParams.popParams["excitatory"] = poisson | {"numCells": 500, "rate": cfg.excitatory_rate}
netParams.popParams["inhibitory"] = poisson | {"numCells": 100, "rate": cfg.inhibitory_rate}
netParams.connParams["excitatory_to_stellate"] = {
    "preConds": {"pop": "excitatory"},
    "postConds": {"pop": "stellate"},
    "synMech": "AMPA",
    "weight": 1.79 * nS,  # fitted
    "sec": "soma_and_dendrites",
    "placement": {"rule": "uniform"},
}
netParams.connParams["inhibitory_to_stellate"] = {
    "preConds": {"pop": "inhibitory"},
    "postConds": {"pop": "stellate"},
    "synMech": "GABA",
    "weight": 2.124 * nS,  # fitted
    "sec": "soma_and_dendrites",
    "placement": {"rule": "uniform"},
}
netParams.connParams["excitatory_to_basket"] = {
    "preConds": {"pop": "excitatory"},
    "postConds": {"pop": "basket"},
    "convergence": 200,
    "synMech": "AMPA",
    "weight": 0.35 * nS,
    "sec": "contacts",
    "placement": {"rule": "uniform"},
}
