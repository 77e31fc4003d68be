"""What both fits share: a logistic regression with signed factors, the folds, and the file of factors."""

import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy import optimize, special

Factors = dict[str, dict[str, float]]
Model = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # from sums to log-odds, and its gradient by the sums

FOLDS = 4
_LIMITS = {None: (0, 0), 0: (None, None), 1: (0, None), -1: (None, 0)}


def regress(
    signs: Mapping[str, Mapping[str, int]],
    names: Sequence[str],
    model: Model,
    rows: tuple[np.ndarray, np.ndarray, np.ndarray],
    ridge: float,
) -> Factors:
    """`signs` has the terms of each sum, where 0 leaves the sign free. `rows` is terms, truth and weights."""
    terms, truth, weights = rows
    start = np.array([[own.get(term, 0) for term in names] for own in signs.values()], float)
    penalty = ridge * (np.array(names) != "constant")

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        matrix = flat.reshape(start.shape)
        log_odds, slopes = model(matrix @ terms.T)
        error = weights @ (np.logaddexp(0, log_odds) - truth * log_odds) + (penalty * matrix**2).sum()
        gradient = (slopes * weights * (special.expit(log_odds) - truth)) @ terms + 2 * penalty * matrix
        return error, gradient.ravel()

    bounds = [_LIMITS[own.get(term)] for own in signs.values() for term in names]
    found = optimize.minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options={"gtol": 1e-6})
    return {
        name: {term: round(float(value), 2) for term, value in zip(names, row, strict=True) if term in own}
        for (name, own), row in zip(signs.items(), found.x.reshape(start.shape), strict=True)
    }


def folds_of(patients: Iterable[str]) -> dict[str, int]:
    """In turn by name, so that each fold has some of each database."""
    return {patient: number % FOLDS for number, patient in enumerate(sorted(set(patients)))}


def patient_of(database: str, record: str) -> str:
    """Records that are, or may be, of one person stay together."""
    if database == "nstdb":
        return f"mitdb {record[:3]}"
    if database == "afpdb":
        return f"afpdb {record[0]}{(int(record[1:3]) + 1) // 2}"
    if database == "aftdb":
        return f"aftdb {record.replace('t', 's')}"
    if database in ("iafdb", "cpsc2021"):
        return f"{database} {record.rsplit('_', 1)[0]}"
    return f"{database} {'201' if record == '202' else record}"


def write_factors(module_path: str, factors: Factors) -> None:
    """Keeps the module's docstring."""
    path = Path(module_path)
    docstring = path.read_text(encoding="utf-8").splitlines()[0]
    path.write_text(f"{docstring}\n\nFACTORS: dict[str, dict[str, float]] = {factors!r}\n", encoding="utf-8")
    subprocess.run([sys.executable, "-m", "ruff", "format", "-q", str(path)], check=False)
