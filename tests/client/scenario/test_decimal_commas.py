"""A list of numbers with decimal commas must not pass for one twice as long."""

import pytest

from vppcast.scenario.yaml_reader import read_document
from vppcast_core.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read_list(text):
        (path := tmp_path / "scenario.yaml").write_text(f"name: a\nprices: {text}\n")
        return read_document(path)["prices"]

    return read_list


@pytest.mark.parametrize("text", ["[0,22, 0,25]", "[-0,5, 1, 2]", "[1,200.5, 900]", "[0,22,0,05]", "[0,22,\n  0,25]"])
def test_a_number_that_a_comma_splits_is_refused(read, text):
    with pytest.raises(InputError, match=r"line 2: .* may be one number"):
        read(text)


@pytest.mark.parametrize("text", ["[1,2,30,4]", "[1, 2, 30, 4]"])
def test_evenly_spaced_commas_are_a_list(read, text):
    assert read(text) == [1, 2, 30, 4]
