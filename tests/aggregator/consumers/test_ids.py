"""Ids in a table obey the same limits as those in a list."""

import pytest

from vppcast_aggregator.consumers.flexible.validation import check_description
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_NAME_LENGTH
from vppcast_core.messages.consumers import ConsumerTable


def table(name):
    return ConsumerTable(ids=["a" * MAX_NAME_LENGTH, name], count=[1, 1], columns={"energy_kwh": [1, 1]})


@pytest.mark.parametrize("name", ["", " ", "b" * (MAX_NAME_LENGTH + 1), "two\nlines", "\x1b[2J"])
def test_an_id_that_a_list_would_refuse(name):
    check_description("north", table("Zoë 17"))
    with pytest.raises(InputError, match="north, consumer 2: id is"):
        check_description("north", table(name))
