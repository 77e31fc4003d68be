import pytest

import afstream


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_heartbeat_has_less_long_memory_in_af(data_dir):
    """The first patient of each group, over the whole 20 minutes. benchmarks/studies.py takes them all."""

    def rr_alpha2(group):
        signal = afstream.read(data_dir / f"mimic-perform-af/mimic_perform_{group}_001.hea")
        ecg = signal.samples[:, signal.roles.index("ecg")]
        return afstream.analyze(ecg, signal.rate, ["II"], ["rr_alpha2"], config={"update_s": 1200})[-1]["rr_alpha2"]

    in_af = rr_alpha2("af")
    assert in_af == pytest.approx(0.55, abs=0.12)
    assert rr_alpha2("non_af") > in_af + 0.2
