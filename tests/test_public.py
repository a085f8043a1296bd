import re
import shutil
from pathlib import Path

import pytest

import gustgpu
from tests import cases

ROOT = Path(__file__).parents[1]
DOCS = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))


@pytest.mark.parametrize("module", [gustgpu, gustgpu.extremes, gustgpu.lab, gustgpu.report])
def test_each_public_name_exists_and_is_in_the_docs(module):
    assert all(getattr(module, name) for name in module.__all__)
    assert [name for name in module.__all__ if f"`{name}" not in DOCS] == []


@pytest.mark.parametrize(
    "page",
    [page for page in sorted((ROOT / "docs").glob("*.md")) if "```python" in page.read_text("utf-8")],
    ids=lambda page: page.stem,
)
def test_the_examples_in_the_docs_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)), {})
    assert "1.uz" in capsys.readouterr().out


def test_a_store_of_format_one_opens_replays_and_extends(tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "data" / "format-1.zip", tmp_path)
    stored = gustgpu.open_ensemble(tmp_path).load()
    assert stored.maximum.shape == (2, 4, 3)
    replayed = gustgpu.replay(tmp_path, 3, "30")
    assert replayed.maximum.values == pytest.approx(stored.maximum.values[1, 3], rel=1e-4)
    cases.assert_same_results(gustgpu.run(gustgpu.open_case(tmp_path), tmp_path, 6).isel(realization=slice(4)), stored)


def test_a_warning_names_the_callers_own_line(tmp_path):
    with pytest.warns(gustgpu.GustWarning, match="too coarse") as caught:
        gustgpu.run(cases.bridge(analysis__dt=0.5), tmp_path / "s", 1)
    assert {warning.filename for warning in caught if warning.category is gustgpu.GustWarning} == {__file__}
