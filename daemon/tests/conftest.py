import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest

from rig import Bench, Pulse, Radio


@pytest.fixture
def bench() -> Iterator[Bench]:
    # pytest's own folders have names too long for a Unix socket.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        bench = Bench(Path(folder))
        yield bench
        bench.close()


@pytest.fixture
def pulse(bench: Bench) -> Pulse:
    return Pulse(bench)


@pytest.fixture
def radio(bench: Bench) -> Radio:
    return Radio(bench)
