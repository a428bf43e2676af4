"""A brief run of the fuzzer. ``python benchmarks/fuzz.py`` is the long one."""

import tracemalloc

import pytest

from tests.fuzzing import TARGETS, damaged_sample, outcome, written

pytestmark = pytest.mark.slow

INPUTS = 25
MEMORY = 200e6  # bytes, for files of at most a few megabytes


@pytest.fixture
def capped(monkeypatch):
    """Readers refuse what needs more than the cap. Tracing shows what they take without asking."""
    monkeypatch.setattr("roadopt._memory.memory_limit", lambda: MEMORY)
    yield
    tracemalloc.stop()


@pytest.mark.parametrize("name", TARGETS)
def test_a_damaged_file_is_read_or_refused(tmp_path, capped, name):
    for sample in TARGETS[name].samples:
        assert outcome(name, written(sample, tmp_path)) == "read"
    tracemalloc.start()
    found = {}
    for seed in range(INPUTS):
        found[seed] = outcome(name, written(damaged_sample(name, seed), tmp_path))
        assert tracemalloc.get_traced_memory()[1] < MEMORY, seed
    assert {seed: text for seed, text in found.items() if text not in ("read", "refused")} == {}
    assert set(found.values()) == {"read", "refused"}
