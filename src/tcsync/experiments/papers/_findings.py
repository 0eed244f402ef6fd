"""The papers' main findings, with which the scorecard begins."""

RowName = tuple[str, str]  # an experiment, and the first words of the claims that are meant

#: Each paper's main findings, with the rows that must all be reproduced for one to hold.
FINDINGS: dict[str, dict[str, list[RowName]]] = {
    "Wang et al. 2010": {
        "Reliability rises with synchrony": [("wang2010-fig1", "")],
        "It rises steeply from 20 to 40 synapses, then levels off": [("wang2010-fig2", "Share")],
        "Reliability for each synapse and spike peaks near 30": [("wang2010-fig2", "SM of the")],
        "Jitter and inhibition raise the best synchrony": [("wang2010-fig4", "Optimal SM")],
        "20 to 60 synapses give a V1 cell's reliability": [("wang2010-fig3", "")],
    },
    "Wang 2011 (thesis)": {
        "Reliability follows its sigmoid, and the rate its line": [("thesis-sigmoid", "")],
        "A few ms of jitter do no harm, and more does": [("thesis-noise", "R, jitter of")],
        "Bursts raise reliability, and two spikes are enough": [("thesis-bursts", "")],
        "Synapses near the soma are the more reliable": [
            ("thesis-grouping", "R, proximal"),
            ("thesis-grouping", "Greatest loss"),
        ],
        "About five synapses for each source are best": [("thesis-group-size", "Greatest short")],
    },
    "Wang et al. 2019": {
        "Many sources are more reliable and precise than one": [
            ("wang2019-fig4", "R, many"),
            ("wang2019-fig4", "Precision"),
            ("wang2019-fig5", "Varying input"),
        ],
        "One source is better if its input repeats": [("wang2019-fig5", "Repeating input")],
        "A V1 cell is like 70 to 90 synapses of many sources, and unlike one source": [
            ("wang2019-fig7", "SM of the least"),
            ("wang2019-fig7", "RF jitter"),
            ("wang2019-fig7", "Least d_M"),
        ],
        "Jitter falls as 1/√n, to a floor that is lower in simpler cells": [
            ("wang2019-fig9", "Jitter floor"),
            ("wang2019-fig9", "Least fall"),
        ],
        "Reliability for each synapse peaks at 30 to 50": [("wang2019-fig10", "")],
    },
    "Bruno & Sakmann 2006": {
        "A spike-triggered average gives the unitary PSP": [
            ("bruno2006-apsp", "Worst error"),
            ("bruno2006-apsp", "Average over"),
        ],
        "Sharp stimuli synchronise thalamic cells, and slow ones do not": [
            ("bruno2006-synchrony", "Strength, sharp"),
            ("bruno2006-synchrony", "Change of strength"),
        ],
    },
    "Wolfart et al. 2005": {
        "Noise lowers a relay cell's gain": [("wolfart2005-gain", "Gain, quiescent")],
        "It makes the gain alike at all potentials": [("wolfart2005-gain", "Variation of")],
        "It mixes single spikes with bursts": [("wolfart2005-gain", "Overlap of one")],
    },
}


def is_named(experiment: str, claim: str, names: list[RowName]) -> bool:
    return any(name == experiment and claim.startswith(words) for name, words in names)
