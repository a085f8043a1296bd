from pathlib import Path

import pytest

import gustgpu


@pytest.mark.parametrize("name", gustgpu.__all__)
def test_each_public_name_exists_and_is_in_the_docs(name):
    assert getattr(gustgpu, name)
    assert f"`{name}" in (Path(__file__).parents[1] / "docs" / "python.md").read_text("utf-8")
