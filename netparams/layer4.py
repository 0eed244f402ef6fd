"""Layer 4 of cat V1: simple cells of every orientation and basket cells, on one sheet of LGN cells.

Units: ms, mV, um, S/cm2, uF/cm2, ohm cm; weights in uS; rates in /s; the screen in degrees.
Unmarked values are chosen. Printed ones are those of Wang et al. 2010, and fitted ones are the
simple cell's: nothing is fitted to the circuit. The settings start from CIRCUITS in cfg/presets.py.
"""

import cmath
import math

from netpyne import specs

from tcsync.cells import basket_rule, stellate_rule
from tcsync.cfg import current_cfg, number_setting

cfg = current_cfg()
netParams = specs.NetParams()
netParams.defaultThreshold = -20.0  # of a spike
netParams.defaultDelay = 1.0
nS = 1e-3

# ---- Cells, as in simple_cell.py ---------------------------------------------------------------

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
# Between cortical cells: five synapses that release on 83% of spikes give the recorded CV of 0.21.
netParams.synMechParams["AMPA_recurrent"] = {
    "mod": "StochasticAlpha",
    "tau": 2.0,
    "e": 0.0,
    "F0": 0.018,  # cited (Tarczy-Hornoch et al. 1999)
    "D0": 100.0,
    "alpha": 0.0,
    "beta": 25.0,
    "tau_D": 150.0,
}

# ---- Receptive fields --------------------------------------------------------------------------

# Every field has an ON and an OFF subfield about one centre. Its angle points from the OFF to the
# ON one, so cells 180 degrees apart prefer one orientation and answer in opposite phase.
subfield_spacing = number_setting(cfg, "subfield_spacing", 2.0)
subfield_length = number_setting(cfg, "subfield_length", 4.391)  # fitted
subfield_width = number_setting(cfg, "subfield_width", 0.574)  # fitted
angles = {"stellate": range(0, 360, 9), "basket": range(0, 360, 36)}

netParams.popTagsCopiedToCells.append("preferred_orientation")
for name, own in angles.items():
    netParams.popParams[name] = {
        "cellType": name,
        "numCells": len(own),
        "preferred_orientation": [angle % 180 for angle in own],  # a label, for the figures
    }

# ---- The thalamus ------------------------------------------------------------------------------

# An ON and an OFF cell in turn along a sunflower's spiral, which fills a disc evenly. A place on
# the screen is the complex number x + iy.
lgn_cells, sheet_radius = max(6 * cfg.lgn_sources, 240), 3.0
sheet = [cmath.rect(sheet_radius * math.sqrt(k / lgn_cells), 2.4 * k) for k in range(lgn_cells)]
signs = [1, -1] * (lgn_cells // 2)

screen = {
    "kind": cfg.stimulus,
    "orientation": cfg.orientation,
    "contrast": cfg.contrast,
    "spatial_frequency": cfg.spatial_frequency,
    "temporal_frequency": cfg.temporal_frequency,
    "phase": 30.0,  # keeps the responses of both phases inside a cycle
}
netParams.popParams["LGN"] = {
    "cellModel": "VecStim",
    "numCells": lgn_cells,
    "stimulus": {
        "source": {
            "type": "visual",
            "cell": cfg.lgn,
            "positions": [(round(place.real, 3), round(place.imag, 3)) for place in sheet],
            "signs": signs,
            "screen": screen,
        },
        "settle": cfg.settle,
        "repeat": cfg.repeat,
        "rf_jitter": cfg.rf_jitter,
        "spike_jitter": cfg.spike_jitter,
        "deletion": cfg.deletion,
    },
}


def on_subfields(post: str, sources: int) -> list[list[int]]:
    """Pairs [LGN cell, cell]: for each of the simple cell's places, the nearest of its sign."""
    pairs = []
    for cell, angle in enumerate(angles[post]):
        free = list(range(lgn_cells))
        for k in range(sources):
            sign = -1 if k % 2 else 1
            across = sign * subfield_spacing / 2 + ((0.5 + 0.618 * k) % 1 - 0.5) * subfield_width
            along = ((k + 0.5) / sources - 0.5) * subfield_length
            place = complex(across, along) * cmath.rect(1, math.radians(angle))
            _, nearest = min((abs(sheet[n] - place), n) for n in free if signs[n] == sign)
            free.remove(nearest)
            pairs.append([nearest, cell])
    return pairs


sources, group_size = cfg.lgn_sources, cfg.group_size
if group_size == "all":  # one source takes the five synapses of each
    sources, group_size = min(sources, 1), 5 * sources
netParams.connParams["LGN_to_stellate"] = {
    "preConds": {"pop": "LGN"},
    "postConds": {"pop": "stellate"},
    "connList": on_subfields("stellate", sources),
    "synsPerConn": group_size,
    "synMech": "AMPA_LGN",
    "weight": 0.2212 * nS,  # fitted
    "sec": "soma_and_dendrites",
    "placement": {"rule": cfg.placement},
}
netParams.connParams["LGN_to_basket"] = {
    "preConds": {"pop": "LGN"},
    "postConds": {"pop": "basket"},
    "connList": on_subfields("basket", 12),
    "synsPerConn": 2,
    "synMech": "AMPA_LGN",
    "weight": 0.25 * nS,
    "sec": "contacts",
    "placement": {"rule": "uniform"},
}

# ---- The cortex: excitation from like fields, inhibition from opposite ones (Troyer et al. 1998) -

# A factor on the number of recurrent partners. At 0 the circuit is feedforward: the basket cells
# still inhibit, and the background stands for everything else.
recurrence = number_setting(cfg, "recurrence", 1.0, most=6)


def partners(pre: str, post: str, density: float, turn: float) -> list[list[int]]:
    """Pairs [pre, post]: for each cell, that share of `pre` nearest its own angle plus `turn`."""
    pairs = []
    for cell, angle in enumerate(angles[post]):
        others = [n for n in range(len(angles[pre])) if (pre, n) != (post, cell)]
        others.sort(key=lambda n: abs((angles[pre][n] - angle - turn + 180) % 360 - 180))
        pairs += [[n, cell] for n in others[: round(density * len(others))]]
    return pairs


netParams.connParams["stellate_to_stellate"] = {
    "preConds": {"pop": "stellate"},
    "postConds": {"pop": "stellate"},
    "connList": partners(  # cited (Thomson et al. 2002): the density
        "stellate", "stellate", density=0.17 * recurrence, turn=0
    ),
    "synsPerConn": 5,
    "synMech": "AMPA_recurrent",
    "weight": 0.19 * nS,  # a mean EPSP of 0.95 mV; cited (Tarczy-Hornoch et al. 1999)
    "sec": "soma_and_dendrites",
    "placement": {"rule": "uniform"},
}
netParams.connParams["stellate_to_basket"] = {
    "preConds": {"pop": "stellate"},
    "postConds": {"pop": "basket"},
    "connList": partners(  # cited (Tarczy-Hornoch et al. 1998): the density
        "stellate", "basket", density=0.33 * recurrence, turn=0
    ),
    "synsPerConn": 5,
    "synMech": "AMPA_recurrent",
    "weight": 0.17 * nS,  # a mean EPSP of 1.5 mV: larger than in spiny cells (Ohana et al. 2012)
    "sec": "contacts",
    "placement": {"rule": "uniform"},
}
netParams.connParams["basket_to_stellate"] = {
    "preConds": {"pop": "basket"},
    "postConds": {"pop": "stellate"},
    "connList": partners(  # cited (Tarczy-Hornoch et al. 1998): the density
        "basket", "stellate", density=0.33, turn=180
    ),
    "synsPerConn": 10,
    "synMech": "GABA",
    "weight": 1.603 * nS,  # fitted
    "sec": "soma_and_dendrites",
    "placement": {"rule": "perisomatic", "within": 50.0},
}
netParams.connParams["basket_to_basket"] = {
    "preConds": {"pop": "basket"},
    "postConds": {"pop": "basket"},
    "connList": partners(  # cited (Potjans & Diesmann 2014): the density
        "basket", "basket", density=0.16 * recurrence, turn=180
    ),
    "synsPerConn": 5,
    "synMech": "GABA",
    "weight": 0.2 * nS,
    "sec": "contacts",
    "placement": {"rule": "uniform"},
}

# ---- The background: each cell has its own, less a source for each excitatory partner ----------


def background(post: str, sources: int, rate: float) -> dict:
    replaced = len(netParams.connParams[f"stellate_to_{post}"]["connList"]) // len(angles[post])
    return poisson | {"numCells": sources - replaced, "rate": rate}


poisson = {"cellModel": "VecStim", "noise": 1.0, "frozen": False}
netParams.popParams["excitatory"] = background("stellate", 500, cfg.excitatory_rate)
netParams.popParams["excitatory_of_basket"] = background("basket", 200, cfg.excitatory_rate)
netParams.popParams["inhibitory"] = poisson | {"numCells": 100, "rate": cfg.inhibitory_rate}
netParams.connParams["excitatory_to_stellate"] = {
    "preConds": {"pop": "excitatory"},
    "postConds": {"pop": "stellate"},
    "private": True,
    "synMech": "AMPA",
    "weight": 1.79 * nS,  # fitted
    "sec": "soma_and_dendrites",
    "placement": {"rule": "uniform"},
}
netParams.connParams["inhibitory_to_stellate"] = {
    "preConds": {"pop": "inhibitory"},
    "postConds": {"pop": "stellate"},
    "private": True,
    "synMech": "GABA",
    "weight": 2.124 * nS,  # fitted
    "sec": "soma_and_dendrites",
    "placement": {"rule": "uniform"},
}
netParams.connParams["excitatory_to_basket"] = {
    "preConds": {"pop": "excitatory_of_basket"},
    "postConds": {"pop": "basket"},
    "private": True,
    "synMech": "AMPA",
    "weight": 0.35 * nS,
    "sec": "contacts",
    "placement": {"rule": "uniform"},
}
