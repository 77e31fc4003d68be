import shutil
from contextlib import ExitStack, closing

import pytest

from afstream.runs.stored_run import StoredRun
from afstream.session.stored import StoredSession
from tests.live.waiting import wait_until
from tests.ui.operating import SMALL, Operator, start


@pytest.fixture
def watch():
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(closing(Operator(*arguments, **options)))


@pytest.fixture(scope="session")
def ablation(tmp_path_factory):
    """Five simulated minutes: ablation from 01:45, marks at 02:18, 02:57 and 03:36, sinus rhythm from 04:21."""
    folder = tmp_path_factory.mktemp("ablation") / "session"
    run = start("sim://ablation?duration=300&channels=II,V1,CS12,CS34,Resp", "--out", folder)
    wait_until(lambda: run.ended, "the analysis", limit_s=220)
    assert run.close().error is None
    return folder


@pytest.fixture
def session(ablation, tmp_path):
    return shutil.copytree(ablation, tmp_path / "session")


@pytest.fixture
def replay(session, watch):
    def open_at(time, size=SMALL):
        run = StoredRun(StoredSession(session))
        wait_until(lambda: run.ended, "the trends")
        operator = watch(run, size)
        operator.pause_at(time)
        return operator

    return open_at
