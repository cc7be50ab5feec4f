from contextlib import ExitStack, closing

import pytest

from support.broker import shared_broker
from support.rig import Rig


@pytest.fixture(scope="session")
def broker(tmp_path_factory, worker_id, pytestconfig):
    own = tmp_path_factory.getbasetemp()
    (folder := (own if worker_id == "master" else own.parent) / "kafka").mkdir(exist_ok=True)
    stack = ExitStack()
    pytestconfig.add_cleanup(stack.close)  # As a teardown, the wait would count as a test's time.
    return stack.enter_context(shared_broker(folder))


@pytest.fixture
def rig(broker, tmp_path):
    with closing(Rig(broker, tmp_path)) as rig:
        yield rig
