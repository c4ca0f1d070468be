import pytest

from tests.simulator.__main__ import failure_of


def test_a_seed_ends_with_what_the_model_says_on_any_number_of_partitions():
    assert failure_of(3) == ""


# In 87, the echo of a correction's confirmation comes before a late amendment.
# In 181, an old amendment comes to a trade's first account once the trade has moved, been reduced by id, and ended.
@pytest.mark.parametrize(("seed", "partitions"), [(87, 1), (181, 3)])
def test_a_seed_ends_with_what_the_model_says(seed, partitions):
    assert failure_of(seed, counts=[partitions]) == ""
