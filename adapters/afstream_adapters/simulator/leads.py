"""The simulated lab's channels, and how a source in the chest shows in the 12 leads."""

import numpy as np

LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
ELECTROGRAMS = ("CS12", "CS34", "CS56", "CS78", "CS90", "LA12", "LA34", "RA12", "RA34", "RA56")
RESPIRATION = "Resp"
FULL_LAB = (*LEADS, *ELECTROGRAMS, RESPIRATION)

#: From the eight independent leads (I, II, V1 to V6) to all twelve, by Einthoven's and Goldberger's rules.
TWELVE_FROM_EIGHT = np.zeros((8, 12))
TWELVE_FROM_EIGHT[:2, :6] = [[1, 0, -1, -0.5, 1, -0.5], [0, 1, 1, -0.5, -0.5, 1]]
TWELVE_FROM_EIGHT[2:, 6:] = np.eye(6)

#: Rows: a dipole's leftward, downward and backward parts (Dower's coefficients), then what only nearby electrodes see.
LEAD_FIELD = (
    np.array(
        [
            [0.632, 0.235, -0.515, 0.044, 0.882, 1.213, 1.125, 0.831],
            [-0.235, 1.066, 0.157, 0.164, 0.098, 0.127, 0.127, 0.076],
            [0.059, -0.132, -0.917, -1.387, -1.277, -0.601, -0.086, 0.230],
            [0.0, 0.0, 0.1, 0.6, 0.3, -0.4, -0.3, 0.0],
        ]
    )
    @ TWELVE_FROM_EIGHT
)
