from contextlib import closing

import pytest

from support.broker import any_broker
from support.rig import Rig


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with any_broker(tmp_path_factory.mktemp("kafka")) as address:
        yield address


@pytest.fixture
def rig(broker, tmp_path):
    with closing(Rig(broker, tmp_path)) as rig:
        yield rig
