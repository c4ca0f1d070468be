import pytest

from tests.simulator.__main__ import failure_of


# The first three run on 1, 3 and 7 partitions. The others have a refused claim, a transfer of a refused transfer,
# and the reversal of a remnant that cleared after the last conversion date.
@pytest.mark.parametrize("seed", [35, 3, 6, 138, 296, 299])
def test_a_seed_ends_with_what_the_model_says(seed):
    assert failure_of(seed) == ""
