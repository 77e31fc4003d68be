"""The signal of examples.py as arrays and as a Holter file."""

import binascii
import struct

import h5py
import numpy as np
import scipy.io

from tests.adapters.files.examples import COUNTS, LABELS, MILLIVOLTS, OPENSIGNALS_ROWS, PATIENT

VARIABLES = {"name": PATIENT, "signal": MILLIVOLTS, "header": {"fs": 250, "labels": LABELS, "units": "mV"}}


def ishne(folder, counts=COUNTS, codes=(6, 11, 17), nanovolts=(1000,) * 3, rate=250, claimed=None, date=(5, 3, 2024)):
    def twelve(values):
        return struct.pack("<12h", *values, *[-9] * (12 - len(values)))

    text = f"Holter of {PATIENT}".encode()
    header = struct.pack("<4ih", len(text), len(counts) if claimed is None else claimed, 522, 522 + len(text), 1)
    header += PATIENT.encode().ljust(40, b"\0") * 2 + PATIENT.encode().ljust(20, b"\0")
    header += struct.pack("<15h", 1, 1, 7, 6, 1950, *date, 9, 9, 2025, 10, 11, 12, len(codes))
    header += twelve(codes) + twelve([1] * len(codes)) + twelve(nanovolts) + bytes(42) + struct.pack("<h248x", rate)
    checksum = struct.pack("<H", binascii.crc_hqx(header + text, 0xFFFF))
    (folder / "holter.ecg").write_bytes(b"ISHNE1.0" + checksum + header + text + counts.astype("<i2").tobytes())
    return folder / "holter.ecg"


def flattened(variables, prefix=""):
    flat = {}
    for name, value in variables.items():
        flat |= flattened(value, f"{prefix}{name}/") if isinstance(value, dict) else {prefix + name: value}
    return flat


def npy(folder):
    np.save(folder / "array.npy", np.rec.fromarrays([np.arange(500) / 250, *MILLIVOLTS.T], names=["t", *LABELS]))
    return folder / "array.npy"


def npz(folder, variables=VARIABLES, save=np.savez):
    save(folder / "arrays.npz", **flattened(variables))
    return folder / "arrays.npz"


def packed_npz(folder, variables=VARIABLES):
    return npz(folder, variables, np.savez_compressed)


def matlab(folder, variables=VARIABLES, **options):
    scipy.io.savemat(folder / "workspace.mat", variables, **options)
    return folder / "workspace.mat"


def packed_matlab(folder, variables=VARIABLES):
    return matlab(folder, variables, do_compression=True)


def hdf5(folder, variables=VARIABLES):
    with h5py.File(folder / "arrays.h5", "w") as file:
        for name, value in flattened(variables).items():
            file.create_dataset(name, data=value, compression="gzip" if 1000 < np.size(value) < 10_000 else None)
    return folder / "arrays.h5"


def matlab_73(folder, variables=VARIABLES):
    """Arrays are transposed, text is 16-bit numbers, and a cell array holds references."""

    def add(group, name, value):
        if isinstance(value, dict):
            made, kind = group.create_group(name), "struct"
            for field, content in value.items():
                add(made, field, content)
        elif isinstance(value, str):
            made, kind = (
                group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]),
                "char",
            )
        elif isinstance(value, list):
            cells = [add(hidden, str(len(hidden)), cell).ref for cell in value]
            made, kind = group.create_dataset(name, data=np.array(cells, h5py.ref_dtype)[:, None]), "cell"
        else:
            made, kind = group.create_dataset(name, data=np.atleast_2d(value).T.astype(float)), "double"
        made.attrs["MATLAB_class"] = np.bytes_(kind)
        return made

    with h5py.File(folder / "large.mat", "w", userblock_size=512) as file:
        hidden = file.create_group("#refs#")
        for name, value in variables.items():
            add(file, name, value)
    with (folder / "large.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    return folder / "large.mat"


def opensignals_hdf5(folder, rows=OPENSIGNALS_ROWS):
    with h5py.File(folder / "opensignals.h5", "w") as file:
        device = file.create_group("00:07:80:00:00:01")
        device.attrs.update({"device": "bitalino_rev", "sampling rate": 250, "resolution": [4, 1, 10, 10]})
        device.attrs.update({"comments": PATIENT, "date": "2024-3-5", "time": "10:11:12.5"})
        device["raw/nSeq"], device["digital/digital_1"] = rows[:, :1].astype("<u2"), rows[:, 1:2].astype("<u2")
        for number, column, label, sensor in ((2, 2, "II", "ECGBIT"), (10, 3, "V1", "PZT")):
            channel = device.create_dataset(f"raw/channel_{number}", data=rows[:, [column]].astype("<u2"))
            channel.attrs.update({"label": label, "sensor": sensor})
    return folder / "opensignals.h5"


ALL_BUT_HDF5 = [ishne, npy, npz, packed_npz, matlab, packed_matlab]
HDF5 = [hdf5, matlab_73, opensignals_hdf5]
ALL = ALL_BUT_HDF5 + HDF5
