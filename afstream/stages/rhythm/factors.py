"""Fitted factors of the rhythm decision. `benchmarks/fit_rhythm.py` writes this file."""

FACTORS: dict[str, dict[str, float]] = {
    "irregular": {
        "constant": 1.71,
        "predictability": -5.89,
        "scatter": 2.03,
        "slowness": -1.35,
        "ectopy": -2.81,
        "oscillation": 6.06,
        "muscle": -3.74,
    },
    "f_waves": {
        "constant": -2.04,
        "p_repetition": -0.43,
        "clear_p_waves": -1.18,
        "oscillation": 4.46,
        "lasting_oscillation": 5.81,
        "muscle": -4.62,
        "continuity": 0.01,
        "fastness": -5.47,
    },
    "no_p_waves": {
        "constant": 4.66,
        "predictability": -1.32,
        "slowness": 2.06,
        "ectopy": -7.46,
        "p_repetition": -7.12,
        "clear_p_waves": -4.91,
        "p_atrial_repetition": -4.95,
        "p_prominence": -1.54,
        "oscillation": 5.42,
        "continuity": 0.98,
    },
    "flutter_waves": {"constant": -9.25, "p_prominence": -2.15, "near": 2.2, "far": 11.6},
    "p_waves": {
        "constant": -3.61,
        "p_repetition": 1.53,
        "clear_p_waves": 13.75,
        "p_atrial_repetition": 4.64,
        "p_prominence": 1.21,
    },
}
