"""Fitted factors of the beat detector. `benchmarks/fit_beats.py` writes this file."""

FACTORS: dict[str, dict[str, float]] = {
    "familiar": {
        "constant": -4.2,
        "qrs_size": 2.7,
        "slow_size": 1.8,
        "fast_size": 2.5,
        "correlation": 6.5,
        "match": 3.0,
        "clarity": 2.3,
        "before": -0.7,
        "hiss": -0.5,
    },
    "sharp": {"constant": -7.0, "floor": -3.9, "dullness": -4.0, "before": -2.2, "after": -5.0, "hiss": -1.3},
    "broad": {
        "constant": -3.4,
        "qrs_size": 1.9,
        "slow_size": 5.3,
        "slow_contrast": 3.8,
        "briskness": 2.7,
        "before": -3.6,
        "drift": -8.0,
    },
    "any": {"click": -10.0},
    "timing": {"alike": 3.0, "short": -5.5},
}
