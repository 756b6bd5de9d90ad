import pytest

from tests.support.pages import staff_as


@pytest.fixture
def administrator(empty_archive):
    return staff_as("administrator")
