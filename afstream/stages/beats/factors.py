"""Fitted factors of the beat detector. `benchmarks/fit_beats.py` writes this file."""

FACTORS: dict[str, dict[str, float]] = {
    "familiar": {
        "constant": -8.7,
        "qrs_size": 3.66,
        "slow_size": 0.62,
        "fast_size": 0.58,
        "correlation": 12.39,
        "match": 0.34,
        "clarity": 1.88,
        "before": -1.09,
        "hiss": -0.63,
    },
    "sharp": {"constant": -11.35, "floor": -7.16, "before": -1.29, "after": -1.49, "dullness": -3.15, "hiss": -3.87},
    "broad": {
        "constant": 3.05,
        "qrs_size": 4.96,
        "slow_size": 6.2,
        "drift": -15.32,
        "slow_contrast": 1.2,
        "before": -0.01,
        "briskness": 2.06,
    },
    "any": {"click": -5.09},
    "timing": {"alike": 1.21, "short": -3.53},
}
