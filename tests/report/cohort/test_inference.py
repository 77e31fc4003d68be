import csv
import io

import numpy as np
import pytest
from scipy import stats

from afstream.report.cohort.inference import Cohort, holm
from afstream.report.cohort.jobs import Measured, Stretch, Value
from afstream.report.cohort.manifest import Entry
from afstream.report.cohort.patients import PatientPhase, patient_phases
from afstream.report.cohort.tables import make_tables

NAMES = ("df_hz", "dfa_alpha1", "dfa_alpha2", "dfa_m2_alpha1", "hr_bpm", "breaths_per_min")
#: Patients × phases × NAMES. The first 5 patients are group A.
TABLE = np.random.default_rng(1).normal([6, 1.3, 0.5, 1.2, 80, 15], [1, 0.1, 0.1, 0.3, 12, 3], (12, 2, 6))
A, B = TABLE[:5], TABLE[5:]


@pytest.fixture(scope="module")
def tables():
    rows = [
        PatientPhase(f"p{patient}", "AB"[patient >= 5], phase, values=dict(zip(NAMES, values, strict=True)) | {"af": 1})
        for patient, phases in enumerate(TABLE)
        for phase, values in zip(("pre", "post"), phases, strict=True)
    ]
    rows.insert(0, PatientPhase("unpaired", "C", "pre", values={"df_hz": 50.0}))
    cohort = Cohort(rows)
    texts = make_tables(cohort, cohort.t_tests(), cohort.regressions(), [])
    return {name: list(csv.DictReader(io.StringIO(text))) for name, text in texts.items()}


def only(rows, **wanted):
    (row,) = (row for row in rows if wanted.items() <= row.items())
    return row


def numbers(row, *names):
    return pytest.approx([float(row[name]) for name in names], rel=1e-5)


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        (("phases", "df_hz", "all", "pre"), stats.ttest_rel(TABLE[:, 1, 0], TABLE[:, 0, 0])),
        (("phases", "df_hz", "B", "pre"), stats.ttest_rel(B[:, 1, 0], B[:, 0, 0])),
        (("groups", "df_hz", "A", "post"), stats.ttest_ind(B[:, 1, 0], A[:, 1, 0], equal_var=False)),
        (("exponents", "dfa_alpha1", "A", "pre"), stats.ttest_rel(A[:, 0, 2], A[:, 0, 1])),
        (("methods", "dfa_alpha1", "B", "pre"), stats.ttest_ind(B[:, 0, 3], B[:, 0, 1], equal_var=False)),
    ],
)
def test_t_tests_agree_with_scipy(tables, wanted, expected):
    row = only(tables["tests.csv"], **dict(zip(("between", "metric_a", "group_a", "phase_a"), wanted, strict=True)))
    interval = expected.confidence_interval()
    assert [*expected, expected.df, *interval] == numbers(row, "t", "p", "df", "ci_low", "ci_high")
    assert [np.mean(interval)] == numbers(row, "difference")


def test_students_p_stands_beside_welchs(tables):
    row = only(tables["tests.csv"], between="groups", metric_a="df_hz", phase_a="pre")
    assert [stats.ttest_ind(A[:, 0, 0], B[:, 0, 0]).pvalue] == numbers(row, "p_student")


def test_regressions_agree_with_scipy_and_numpy(tables):
    row = only(tables["regressions.csv"], metric="dfa_alpha2", rate="breaths_per_min", group="B", phase="post")
    x, y = B[:, 1, 5], B[:, 1, 2]
    assert [*stats.pearsonr(x, y), *np.polyfit(x, y, 1)] == numbers(row, "r", "p", "slope", "intercept")
    parabola = np.polyfit(x, y, 2)
    r2 = np.corrcoef(np.polyval(parabola, x), y)[0, 1] ** 2
    assert [*parabola, r2] == numbers(row, "quadratic_c2", "quadratic_c1", "quadratic_c0", "quadratic_r2")


def test_holm_steps_down_within_each_kind_of_test(tables):
    assert holm([0.01, 0.04, 0.03, 0.005, 0.9]) == pytest.approx([0.04, 0.09, 0.09, 0.025, 0.9])
    family = [row for row in tables["tests.csv"] if row["between"] == "exponents"]
    assert [float(row["p_holm"]) for row in family] == pytest.approx(holm([float(r["p"]) for r in family]), rel=1e-4)


def test_nothing_is_tested_without_scatter_or_a_second_patient(tables):
    assert not [row for row in tables["tests.csv"] if row["metric_a"] == "af" or row["group_a"] == "C"]


def measured(patient, phase, blocks=1, **by_channel):
    values = [Value("ecg", channel, "df_hz", mean, blocks, False, "af", None) for channel, mean in by_channel.items()]
    return Entry(patient, "", "", phase, "", None, None, ""), Measured("", False, {}, [Stretch("", 60, values)], [])


def test_a_lead_that_comes_off_is_no_change_and_labels_need_not_match_between_patients():
    rows = patient_phases(
        [
            measured("p", "pre", II=5, V1=6, V2=9),
            measured("q", "pre", MLII=4),
            measured("p", "post", ii=5, V1=6),
            measured("q", "post", ECG=3),
        ]
    )
    assert [(row.patient, row.values["df_hz"]) for row in rows] == [("p", 5.5), ("p", 5.5), ("q", 4), ("q", 3)]


def test_two_stretches_of_one_phase_give_one_value():
    (row,) = patient_phases([measured("p", "pre", 3, II=5), measured("p", "pre", 1, II=9)])
    assert (row.values["df_hz"], row.length_s) == (6, 120)
