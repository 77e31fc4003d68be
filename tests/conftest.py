import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before anything loads liblsl, which would otherwise multicast. Child processes inherit it.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_api.cfg"))
os.environ["WAKEPY_FAKE_SUCCESS"] = "1"  # tests must not ask the desktop to stay awake
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The public recordings, which are not part of the project."""
    if not os.environ.get("AFSTREAM_DATA"):
        pytest.skip("set AFSTREAM_DATA to the folder of public recordings")
    return Path(os.environ["AFSTREAM_DATA"]).resolve()


def pytest_sessionfinish():
    gc.freeze()  # the last collections would scan every object that the tests have left


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("AFSTREAM_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"AFSTREAM_NO_SKIPS allows no skip: {report.longrepr}"
    return report
