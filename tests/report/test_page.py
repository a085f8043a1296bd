import base64
import re
from html.parser import HTMLParser

import pytest
from matplotlib.figure import Figure

import gustgpu
from gustgpu import report
from tests import cases

HOSTILE = "=<script>$\\bad{$[red]"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags = []
        self.text = ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def hostile_case(**changes):
    keys = cases.bridge_keys(
        title=HOSTILE, wind__speed={HOSTILE: 30, "calm": 10}, outputs=[{"member": "deck", "dofs": ["uz"]}], **changes
    )
    keys["structure"]["nodes"]["node"] = [f"{HOSTILE}{n}" for n in range(14)]
    return gustgpu.build_case(**keys)


@pytest.mark.parametrize("loads", ["quasi_steady", "linear"])
def test_the_page_is_whole_self_contained_and_keeps_text_as_text(tmp_path, loads):
    gustgpu.run(hostile_case(analysis__loads=loads), tmp_path / "s")
    report.write_report(tmp_path / "s", tmp_path / "r.html")
    text = (tmp_path / "r.html").read_text("utf-8")
    page = Page(text)
    headings = re.findall(r"<h2>(.*?)</h2>", text)
    assert headings[:2] == ["Governing values", "Warnings"]
    assert {"Envelopes", "The governing history", "Peak factors", "Inputs", "Provenance"} < set(headings)
    assert ("The wind" in headings) == (loads != "linear")
    assert HOSTILE in page.text
    assert not {"script", "link", "a", "iframe"} & {tag for tag, _ in page.tags}
    for source in (attributes["src"] for _, attributes in page.tags if "src" in attributes):
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"), validate=True).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("changes", "count"), [({}, 1), ({"wind__w": None}, 5), ({"sections__deck__coefficients": {"dcl": -400.0}}, 3)]
)
def test_an_ensemble_with_little_in_it_still_has_a_page(tmp_path, changes, count):
    gustgpu.run(cases.oscillator(**changes), tmp_path / "s", count)
    report.write_report(tmp_path / "s", tmp_path / "r.html")
    assert "realizations are finished" in (tmp_path / "r.html").read_text("utf-8")


def test_a_figure_takes_and_returns_axes_with_units():
    case = hostile_case()
    ax = Figure().add_subplot()
    wind = gustgpu.WindField(case).sample(range(64))
    assert report.plot_wind_spectrum(wind, case, "u", f"{HOSTILE}3", ax=ax) is ax
    target, simulated = (line.get_ydata() for line in ax.lines)
    assert (simulated / target)[4:] == pytest.approx(1, abs=4.5 / 8)
    assert "[Hz]" in ax.get_xlabel()
    ax.figure.draw_without_rendering()
