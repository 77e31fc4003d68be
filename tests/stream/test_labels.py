import pytest

from afstream.stream import Channel, InputError, make_channels
from afstream.stream.labels import guess_role, is_ablation_catheter, is_ventricular

NAMES = {
    "ecg": "I|iii|aVR|avf|V1|v6|V4R|V|MLII|MCL1|ECG|ECG 1|ECG_1|ecg2|ECGBIT|EKG - ERS100C|ECG (.05 - 150 Hz)|Lead II"
    "|lead_2|DII|ECG LL-RA|LA-RA|ECG, bedside monitor, lead II|Channel 1 (ECG)|V1-Ref"
    "|EEG EKG1-REF|EEG EKG-LE|EEG ECG2-Ref|POL EKG1|AUX1 ECG",
    "egm": "CS 1-2|CS 9-10|CS12|cs90|CS1,2|CSd|HIS d|HIS m|RV 1-2|RVa d|RVa|ABL d|ABL|A1-A2|D4-D3|HRA|LA12|Lasso 3-4",
    "resp": "RESP|Resp|RSP|RESP - RSP100C|Resp oro-nasal|resp, impedance at the chest|Flow|Volume|Débit|Respiration"
    "|EEG RESP1-REF",
    "other": "ABP|PAP|Paw|Poeso|Pgast|PLETH|PPG, Fingertip|EDA|EMG (30 - 500 Hz)|EEG Fpz-Cz|EEG C3-C4|Event marker"
    "|Resp rate|ECG_R_Peaks|Heart Rate (ECG)|LA pressure|Blood flow|Stim 1|Temp rectal|EEG FP1-REF|ECG quality",
    None: "|A2|CH1|CH4 Input|col 0|sig 0, fmt 8|Fp1|Photosensor|sine 2.5Hz|Battery V|Input (V)|response|X",
}


@pytest.mark.parametrize("role", NAMES)
def test_a_label_tells_its_role(role):
    assert {label: guess_role(label) for label in NAMES[role].split("|") if guess_role(label) != role} == {}


def test_a_lone_channel_is_an_ecg_unless_its_label_says_otherwise():
    assert make_channels([""])[0] == (Channel("ECG", "ecg"),)
    assert [make_channels([label])[0][0].role for label in ("col 0", "PLETH")] == ["ecg", "other"]


def test_labels_are_made_unique_and_printable():
    channels, _ = make_channels(["ECG", "ECG", "", "rhythm", "V1\x1b\n"])
    assert [channel.label for channel in channels] == ["ECG", "ECG 2", "ch3", "rhythm 2", "V1"]


def test_voltages_become_millivolts_and_the_users_unit_leaves_other_signals_alone():
    labels, units = ["II", "CS12", "Resp", "ABP"], ["µV", "counts", "Volts", "mmHg"]
    channels, factors = make_channels(labels, units)
    assert ([channel.unit for channel in channels], factors) == (["mV", "counts", "mV", "mmHg"], [0.001, 1, 1000, 1])
    assert make_channels(labels, units, "V")[1] == [1000, 1000, 1000, 1]


def test_too_many_channels_are_refused_at_once():
    with pytest.raises(InputError, match="100000 channels"):
        make_channels(["ECG"] * 100_000)


def test_a_label_tells_a_ventricular_and_an_ablation_catheter():
    labels = ["RV 1-2", "RVa d", "RVAp", "LV12", "RVOT", "ABL d", "Map 1-2", "CS12", "HRA", "LSPV", "SVC", "Lasso 3-4"]
    assert list(filter(is_ventricular, labels)) == labels[:5]
    assert list(filter(is_ablation_catheter, labels)) == labels[5:7]
