from pathlib import Path

import pytest

import gustgpu

ROOT = Path(__file__).parents[1]
DOCS = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))


@pytest.mark.parametrize("module", [gustgpu, gustgpu.extremes, gustgpu.lab, gustgpu.report])
def test_each_public_name_exists_and_is_in_the_docs(module):
    assert all(getattr(module, name) for name in module.__all__)
    assert [name for name in module.__all__ if f"`{name}" not in DOCS] == []
