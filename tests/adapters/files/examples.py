"""Small files in each format, made from the formats' descriptions. All hold the same made-up signal."""

import json
import struct

import edfio
import numpy as np

PATIENT = "Zzyzx"  # stands in every header that has room for a name
COUNTS = np.random.default_rng(7).integers(-900, 900, size=(500, 3))
MILLIVOLTS = COUNTS / 1000
LABELS = ["II", "V1", "CS 1-2"]


def write(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def rows(table, separator, form="{:g}", end="\n"):
    return "".join(separator.join(map(form.format, row)) + end for row in np.asarray(table).tolist())


def table(folder):
    body = rows(np.column_stack([np.arange(500) / 250, MILLIVOLTS]), ",", end=f",{PATIENT},\n")
    body = body.replace(",\n", f",{PATIENT} at rest\n", 1)
    header = "time (s),II [mV],V1 [mV],CS 1-2 [mV],patient,comment"
    return write(folder / "table.csv", f"Patient: {PATIENT}\n{header}\n{body}")


def wfdb(folder, name="record", counts=COUNTS, labels=LABELS, gain="1000/mV", length=None):
    counts.astype("<i2").tofile(folder / f"{name}.dat")
    signals = "".join(f"{name}.dat 16 {gain} 16 0 0 0 0 {label}\n" for label in labels)
    length = len(counts) if length is None else length
    return write(folder / f"{name}.hea", f"{name} {len(labels)} 250 {length}\n{signals}# Name: {PATIENT}\n")


def edf(folder, annotations=((1.5, "dose"),), bdf=False, repeats=1):
    signal_class, file_class = (edfio.BdfSignal, edfio.Bdf) if bdf else (edfio.EdfSignal, edfio.Edf)
    signals = [
        signal_class(np.tile(column, repeats) * 1.0, 250, label=label, physical_dimension="uV")
        for column, label in zip(COUNTS.T, LABELS, strict=True)
    ]
    path = folder / "recording.edf"
    file_class(
        signals,
        patient=edfio.Patient(code=PATIENT, name=PATIENT),
        recording=edfio.Recording(hospital_administration_code=PATIENT),
        data_record_duration=1,
        annotations=[edfio.EdfAnnotation(onset, None, text) for onset, text in annotations],
    ).write(path)
    return path


def labchart_block(values=MILLIVOLTS, second=0, unit="mV", interval="0.004 s", titles=LABELS, extra=""):
    header = (
        f"Interval=\t{interval}\r\nExcelDateTime=\t{45000.5 + second / 86400:.16e}\t3/15/2023 12:00:00\r\n"
        "TimeFormat=\tStartOfBlock\r\nDateFormat=\t\r\n"
        + "\t".join(["ChannelTitle=", *titles])
        + "\r\n"
        + "\t".join(["Range=", *[f"10.000 {unit}"] * len(titles)])
        + f"\r\n{extra}"
    )
    return header + rows(np.column_stack([np.arange(len(values)) / 250, values]), "\t", end="\r\n")


def labchart(folder):
    text = labchart_block().replace("\r\n0.008\t", "\t#* dose \r\n0.008\t")
    return write(folder / "labchart.txt", text)


def labsystem(folder):
    channels = "".join(
        f"Channel #:   {number + 1}\nLabel: {label}\nRange: 32.768mv \nLow: .5Hz\nSample rate: 250Hz\nScale: -7\n"
        for number, label in enumerate(LABELS)
    )
    header = f"[Header]\nPatient: {PATIENT}\nSamples per channel: 500\nData Format 1\nSample Rate: 250Hz\n"
    return write(folder / "labsystem.txt", f"{header}{channels}\n[Data]\n{rows(COUNTS, ',')}")


def cardiolab(folder, labels=LABELS):
    write(
        folder / "cardiolab.inf",
        f"Patient = {PATIENT}, A\nDescription = {PATIENT}\nNumber of Channel = 3\nPoints for Each Channel = 500\n"
        "Data Sampling Rate = 250 points/second\nStart Time = 3/15/2023 1:02:03 PM\nChannel Number  Channel Label\n"
        + "".join(f"{7 * number + 1}      {label}\n" for number, label in enumerate(labels)),
    )
    return write(folder / "cardiolab.txt", rows(MILLIVOLTS, " ", "{:.3f}", " \r\n"))


def opensignals_device(**changes):
    return {
        "device": "bitalino_rev",
        "sampling rate": 250,
        "comments": PATIENT,
        "column": ["nSeq", "I1", "A1", "A2"],
        "label": ["A1", "A2"],
        "sensor": ["ECGBIT", "PZT"],
        "resolution": [4, 1, 10, 10],
        **changes,
    }


OPENSIGNALS_ROWS = np.column_stack([np.arange(500) % 16, np.zeros(500, int), COUNTS[:, :2] // 2 + 512])


def opensignals(folder, devices=None, values=OPENSIGNALS_ROWS):
    header = json.dumps({f"0{number}": device for number, device in enumerate(devices or [opensignals_device()])})
    body = rows(values, "\t", end="\t\n")
    return write(folder / "opensignals.txt", f"# OpenSignals Text File Format\n# {header}\n# EndOfHeader\n{body}")


def acq_text(folder, time="min", interval="4 msec", separator="\t", sizes="{0}", unit="mV"):
    per_s = {"min": 1 / 60, "sec": 1, "milliSec": 1000, "hr": 1 / 3600, None: 0}[time]
    table = np.column_stack([np.arange(500) / 250 * per_s, MILLIVOLTS])[:, 0 if time else 1 :]
    above = [f"{PATIENT}.acq", f"{interval}/sample", "3 channels", "II", "mV", "V1", "mV", "CS 1-2", unit]
    above.append(separator.join([*([time] if time else []), "CH1", "CH2", "CH16", ""]))
    above += [separator.join([*([""] if time else []), *[sizes.format(500)] * 3, ""])] if sizes else []
    return write(folder / "graph.txt", "\r\n".join(above) + "\r\n" + rows(table, separator, end=f"{separator}\r\n"))


ENSITE_TITLES = ("II(FLT)", "V1(FLT)", "Halo(D-2)_c31(FLT)")


def ensite(folder, kept=range(500), rate_hz=250, titles=ENSITE_TITLES, element="DisplayedWaveforms"):
    above = (
        f"St. Jude Medical. File Revision : 5.0.2\nExport Data Element : {element}\nExport from Study : {PATIENT}\n"
        f"Export Start Time (secs usecs) : 1704103200 0\nt_dws: a time of day\n16,Halo,D,1\n17,Halo,2,1\n"
        f"Number of samples (rows): ,{len(kept)}\n\nt_dws,t_secs,t_usecs,t_ref,"
    )
    for title in titles:
        name, filtered, _ = title.partition("(FLT)")
        above += "".join(f"{name}{status}{filtered}," for status in ("", "_ds", "_ps"))
    lines = []
    for row in kept:
        seconds, microseconds = divmod(900_000 + int(1e6 * row / rate_hz), 10**6)
        values = "".join(f"{value:.4f},2,0," for value in MILLIVOLTS[row])
        lines.append(f"10:00:00.000,{1704103200 + seconds},{microseconds},{row / rate_hz:.4f},{values}\n")
    return write(folder / "waves.csv", f"{above}\n{''.join(lines)}EOF\n")


def xdf_stream(name, values, stamps, rate_hz=250, labels=LABELS, kind="ExG", form="float32", fields=None):
    return name, values, stamps, rate_hz, labels, kind, form, {"unit": "microvolts"} | (fields or {})


def xdf(folder, *streams):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def sample(stamp, value, form):
        text = isinstance(value, str)
        data = (
            struct.pack("<BI", 4, len(value.encode())) + value.encode() if text else np.asarray(value, form).tobytes()
        )
        return struct.pack("<Bd", 8, stamp) + data

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    streams = streams or [xdf_stream("amplifier", COUNTS, 100 + np.arange(500) / 250)]
    for number, (name, values, stamps, rate_hz, labels, kind, form, fields) in enumerate(streams):
        stream_id, is_text = struct.pack("<I", number + 1), isinstance(values[0], str)
        shared = "".join(f"<{tag}>{text}</{tag}>" for tag, text in fields.items())
        channels = "".join(f"<channel><label>{label}</label>{shared}</channel>" for label in labels)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate_hz}</nominal_srate>"
            f"<channel_count>{1 if is_text else len(values[0])}</channel_count>"
            f"<channel_format>{'string' if is_text else form}</channel_format>"
            f"<desc><subject>{PATIENT}</subject><channels>{channels}</channels></desc></info>"
        )
        data += chunk(2, stream_id + header.encode())
        for first in range(0, len(values), 100):
            samples = list(map(sample, stamps[first : first + 100], values[first : first + 100], [form] * 100))
            data += chunk(3, stream_id + struct.pack("<BI", 4, len(samples)) + b"".join(samples))
    (folder / "recording.xdf").write_bytes(data)
    return folder / "recording.xdf"


ALL = [table, wfdb, edf, labchart, labsystem, cardiolab, opensignals, xdf, acq_text, ensite]
