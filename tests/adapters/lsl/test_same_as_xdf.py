"""A stream means the same from a real outlet as from an XDF file."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from afstream.stream.selection import choose_channels
from tests.adapters.clocks.senders import send, through_xdf
from tests.adapters.files import examples
from tests.adapters.files.reading import read
from tests.live.outlets import make_outlet


@pytest.mark.parametrize(
    ("label", "form", "fields", "unit", "millivolts"),
    [
        ("ECG", "int16", {"scaling_factor": "0.1"}, None, 0.1),
        ("ECG", "int32", {"scalingfactor": "0,5"}, "nV", 0.0005),
        ("ECG", "float32", {"scaling_factor": "0.1"}, None, 1),
        ("Ch2", "float32", {"type": "EEG"}, "V", 1e6),
        ("AUX1", "float32", {"type": "EEG"}, "V", 1e6),
    ],
)
def test_a_description_gives_the_same_channels_and_values(
    listen, name, tmp_path, label, form, fields, unit, millivolts
):
    labels = ["Ch1", label]
    described = [{"label": each, "unit": "microvolts", **fields} for each in labels]
    outlet, listener = make_outlet(name, described, kind="EEG", form=form), listen(f"lsl://{name}", unit=unit)
    listener.until(lambda: listener.infos and outlet.have_consumers())
    outlet.push_sample([0, 1000])
    listener.until_count(1)
    stream = examples.xdf_stream(name, [[0, 1000]], [100], 250, labels, "EEG", form, fields)
    stored = read(examples.xdf(tmp_path, stream), unit=unit)

    assert stored.info.channels == listener.infos[0].channels
    assert choose_channels(stored.info, f"{label}:ecg")[0].channels[1].unit == "mV"
    assert_allclose([stored.samples[0, 1], listener.samples[0, 1]], millivolts)


def test_bursts_and_losses_give_the_same_gaps(listen, name, tmp_path):
    sent = send(8, "burst", early=False)
    outlet, listener = make_outlet(name, rate_hz=sent.rate_hz), listen(f"lsl://{name}")
    listener.until(lambda: listener.infos and outlet.have_consumers())
    outlet.push_chunk(np.float32(sent.numbers[:, None]), sent.stamps_s.tolist())
    listener.until_count(len(sent.numbers))
    assert len(sent.gaps) > 1
    assert through_xdf(tmp_path, sent)[1] == sent.gaps
    assert [gap.length for gap in listener.gaps] == [length for _, length in sent.gaps]
