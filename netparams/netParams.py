"""The thalamocortical model of Wang, Sejnowski and colleagues. Edit it freely.

Units: ms, mV, um, S/cm2, uF/cm2, ohm cm; weights in uS; rates in /s.
Unmarked values are printed in the papers. The others are marked cited, fitted or chosen, as
`tcsync describe` reads it; the fitted ones follow cfg.parameters, and stand in cfg/presets.py.
The keys are NetPyNE's, plus `placement`, `private`, `stimulus`, `refractory`, `steadyState` and
`frozen`.
"""

import math

from netpyne import specs

from tcsync.cells import PEAK_CURRENT, basket_rule, simple_rule, stellate_rule
from tcsync.cfg import PRESETS, current_cfg
from tcsync.inputs.stimulus import Stimulus
from tcsync.netparams import LGN_SITES, background_conductances

cfg = current_cfg()
paper = PRESETS[cfg.preset]
netParams = specs.NetParams()
netParams.defaultThreshold = -20.0  # of a spike; chosen
netParams.defaultDelay = 1.0  # chosen
nS = 1e-3

# ---- Cells -------------------------------------------------------------------------------------

ions = {"na": {"e": 50.0}, "k": {"e": -80.0}}
soma = {
    "geom": {"cm": 1.3, "Ra": 1.0},
    "ions": ions,
    "mechs": {
        "pas": {"g": 3e-5, "e": -85.0},
        "na_traub": {"gbar": 0.3, "vt": -68.0},
        "k_traub": {"gbar": 0.18, "vt": -68.0},
        "k_m": {"gbar": 0.01},
        "ca_hva": {"gbar": cfg.calcium_density, "e": 140.0},  # e cited (Mainen & Sejnowski 1996)
        "ca_pool": {"depth": 1.0, "tau": cfg.calcium_removal, "rest": 1e-4},  # um, ms, mM
        "k_ahp": {"gbar": 0.018},
    },
}
axon = {
    "geom": {"cm": 1.0, "Ra": 10.0},
    "ions": ions,
    "mechs": {
        "pas": {"g": 1e-5, "e": -85.0},
        "na_traub": {"gbar": 0.1, "vt": -64.0},
        "k_traub": {"gbar": 0.05, "vt": -64.0},
    },
}
# stellate_rule multiplies the dendrites' cm and leak by 1.58 to stand for the spines.
dendrites: dict = {
    "geom": {"cm": 1.7, "Ra": 100.0},
    "mechs": {"pas": {"g": cfg.dendritic_leak, "e": -85.0}},  # g fitted
}
if cfg.active_dendrites:  # cited (Mainen & Sejnowski 1996)
    dendrites["ions"] = ions
    dendrites["mechs"] |= {
        "na_dend": {"gbar": 20e-4},
        "k_slow_dend": {"gbar": 0.1e-4},
        "ca_hva": {"gbar": 0.3e-4, "e": 140.0},
        "ca_pool": {"depth": 0.1, "tau": 200.0, "rest": 1e-4},
        "k_ca_dend": {"gbar": 3e-4},
    }

detailed = cfg.cell == "stellate"  # the simple neurons get neither inhibition nor background
if detailed:
    netParams.cellParams["stellate"] = stellate_rule(  # nseg chosen
        cfg.morphology, soma, axon, dendrites, graded_leak=cfg.graded_leak, mod_dir=cfg.mod_dir
    )
else:
    netParams.cellParams["stellate"] = simple_rule(cfg.cell)  # L, diam chosen
netParams.popParams["stellate"] = {"cellType": "stellate", "numCells": 1}

if detailed:
    basket_membrane = {"cm": 2.2125, "Ra": 200.0}
    basket_leak = {"g": 1.475e-4, "e": -61.0}
    netParams.cellParams["basket"] = basket_rule(
        soma={
            "geom": basket_membrane,
            "ions": {"na": {"e": 45.0}, "k": {"e": -90.0}},  # cited (Bush et al. 1999)
            "mechs": {
                "pas": basket_leak,
                "na_basket": {"gbar": 0.08},
                "k_basket": {"gbar": 0.09},
                "ca_basket": {"gbar": 0.0005},
                "ca_pool_basket": {"tau": 100.0},
                "k_ca_basket": {"gbar": 0.0025},
            },
        },
        dendrites={"geom": basket_membrane, "mechs": {"pas": basket_leak}},
    )
    netParams.popParams["basket"] = {"cellType": "basket", "numCells": 1}

# ---- Synapses ----------------------------------------------------------------------------------

ampa = {
    "mod": "StochasticAlpha",
    "tau": 3.0,
    "e": 0.0,
    "F0": 0.003,
    "D0": paper["release"]["D0"],
    "alpha": paper["release"]["alpha"],  # facilitation by each spike
    "beta": 50.0,  # depression by each release
    "tau_F": 94.0,
    "tau_D": 380.0,
}
if detailed:
    release = {"plastic": int(cfg.plasticity), "certain": int(cfg.certain_release)}
    netParams.synMechParams["AMPA_LGN"] = ampa | release
    netParams.synMechParams["AMPA"] = dict(ampa)
    if cfg.nmda:  # not in the papers
        netParams.synMechParams["AMPA"] |= {
            "mod": "StochasticAmpaNmda",
            "nmda_ratio": 0.28,  # of the peaks, without magnesium; cited (Myme et al. 2003)
            "nmda_tau_rise": 2.0,  # chosen
            "nmda_tau_decay": 67.0,  # cited (Myme et al. 2003)
            "mg": 1.0,  # mM, chosen; the block is cited (Jahr & Stevens 1990)
        }
    netParams.synMechParams["GABA"] = {"mod": "Alpha", **paper["gaba"]}
else:
    netParams.synMechParams["AMPA_LGN"] = {"mod": "AlphaCurrent", "tau": 3.0}

# ---- The thalamus ------------------------------------------------------------------------------

stimulus = {
    "source": cfg.lgn,
    "population": cfg.lgn_population,
    "units": cfg.lgn_units,
    "settle": cfg.settle,
    "cycles": cfg.cycles,
    "repeat": cfg.repeat,
    "event_rate": cfg.event_rate,
    "align": cfg.align,
    "stretch": cfg.stretch,
    "burst_spikes": cfg.burst_spikes,
    "burst_interval": cfg.burst_interval,
    "rf_jitter": cfg.rf_jitter,
    "spike_jitter": cfg.spike_jitter,
    "deletion": cfg.deletion,
    "noise_rate": cfg.noise_rate,
    "frozen_noise": cfg.frozen_noise,
}
recording = {"cells": cfg.lgn_cells, "shuffle": cfg.shuffle, "options": cfg.lgn_options}
stimulus |= {key: value for key, value in recording.items() if value}

if cfg.lgn_cells:  # each recorded unit is a source, with its share of the synapses
    sources = Stimulus(**stimulus).spike_source.cells or 1
    share, remainder = divmod(cfg.synchrony, sources)
    synapses: list[int] | int = [share + 1] * remainder + [share] * (sources - remainder)
else:
    group_size = max(cfg.synchrony, 1) if cfg.group_size == "all" else cfg.group_size
    sources = math.ceil(cfg.synchrony / group_size)
    remainder = cfg.synchrony % group_size  # the last source takes it
    synapses = [group_size] * (sources - 1) + [remainder] if remainder else group_size

netParams.popParams["LGN"] = {"cellModel": "VecStim", "numCells": sources, "stimulus": stimulus}
lgn_weight = cfg.lgn_gmax * nS if detailed else PEAK_CURRENT[cfg.cell]
netParams.connParams["LGN_to_stellate"] = {
    "preConds": {"pop": "LGN"},
    "postConds": {"pop": "stellate"},
    "synsPerConn": synapses,
    "synMech": "AMPA_LGN",
    "weight": lgn_weight,
    "delay": 1.0,  # chosen
    "sec": "soma_and_dendrites",
    "placement": {"rule": cfg.placement, "sites": LGN_SITES},
}

if cfg.noise_rate > 0:  # the LGN synapses that are not driven get the noise alone
    netParams.popParams["LGN_undriven"] = {
        "cellModel": "VecStim",
        "numCells": max(LGN_SITES - cfg.synchrony, 0),
        "rate": cfg.noise_rate,
        "noise": 1.0,
        "frozen": cfg.frozen_noise,
    }
    netParams.connParams["LGN_undriven_to_stellate"] = {
        "preConds": {"pop": "LGN_undriven"},
        "postConds": {"pop": "stellate"},
        "synMech": "AMPA_LGN",
        "weight": lgn_weight,
        "placement": {"rule": "left_by", "connection": "LGN_to_stellate"},
    }

# ---- Feedforward inhibition --------------------------------------------------------------------

if detailed:
    netParams.connParams["LGN_to_basket"] = {
        "preConds": {"pop": "LGN"},
        "postConds": {"pop": "basket"},
        "synMech": "AMPA_LGN",
        "weight": lgn_weight,
        "delay": 1.0,  # chosen
        "sec": "contacts",
        "placement": {"rule": "each"},  # one on each section, from the sources in turn
    }
    netParams.connParams["basket_to_stellate"] = {
        "preConds": {"pop": "basket"},
        "postConds": {"pop": "stellate"},
        "synsPerConn": cfg.basket_synapses,
        "synMech": "GABA",
        "weight": cfg.basket_gmax * nS,  # fitted
        "delay": 1.0,  # chosen
        "sec": "soma_and_dendrites",
        "placement": {"rule": "perisomatic", "within": 200.0},
    }

# ---- The cortical background -------------------------------------------------------------------

pools = {
    "excitatory": {
        "synapses": 4500,
        "rate": cfg.excitatory_rate,
        "synMech": "AMPA",
        "weight": cfg.excitatory_gmax * nS,  # fitted
        "placement": {"rule": "uniform"},
    },
    "inhibitory": {
        "synapses": paper["inhibitory_synapses"],
        "rate": cfg.inhibitory_rate,
        "synMech": "GABA",
        "weight": 0.05 * nS,
        "placement": {"rule": "perisomatic", "within": 200.0},
    },
}
if detailed and cfg.background == "synapses":
    for name, pool in pools.items():
        netParams.popParams[name] = {
            "cellModel": "VecStim",
            "numCells": pool["synapses"],
            "rate": pool["rate"],
            "noise": 1.0,
            "refractory": paper["background_refractory"],
            "steadyState": True,  # its synapses start as if it had always been firing
        }
        netParams.connParams[f"{name}_to_stellate"] = {
            "preConds": {"pop": name},
            "postConds": {"pop": "stellate"},
            "synMech": pool["synMech"],
            "weight": pool["weight"],
            "sec": "soma_and_dendrites",
            "placement": pool["placement"],  # with several cells, add "private": True
        }
if detailed and cfg.background == "conductances":  # Wolfart et al. 2005
    noises = background_conductances(  # mean, sd fitted; tau cited (Wolfart et al. 2005)
        pools, netParams.synMechParams, cfg.preset, cfg.parameters
    )
    for name, noise in noises.items():
        netParams.stimSourceParams[name] = {"type": "OUConductance", **noise}
        netParams.stimTargetParams[name] = {
            "source": name,
            "conds": {"pop": "stellate"},
            "sec": "soma",
            "loc": 0.5,
        }

# ---- Slow changes of excitability (Goris et al. 2014); not in the papers -----------------------

if detailed and cfg.excitability_sd > 0:  # chosen
    netParams.stimSourceParams["excitability"] = {
        "type": "SlowExcitability",
        "sd": cfg.excitability_sd,  # nA
    }
    netParams.stimTargetParams["excitability"] = {
        "source": "excitability",
        "conds": {"pop": "stellate"},
        "sec": "soma",
        "loc": 0.5,
    }
