import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gustgpu
from gustgpu.importing.lines import likely_deck, order_along

X = np.linspace(0, 600, 31)
SAG = 60 + 70 * (X / 300 - 1) ** 2
TWIST = 0.002 * np.sin(np.pi * X / 600)


@pytest.fixture
def suspension_bridge(tmp_path):
    """A spine 1-31 with edges 101-131 and 201-231, cables 301-331 and 401-431 and a tower, in no order."""
    lines = {1: (0, 50), 101: (-9, 50), 201: (9, 50), 301: (-9, SAG), 401: (9, SAG)}
    parts = [
        pd.DataFrame({"node": first + np.arange(31), "x": X, "y": y, "z": z, "uz": y * TWIST + 1e-4})
        for first, (y, z) in lines.items()
    ]
    parts.append(pd.DataFrame({"node": [907, 903, 905], "x": 0, "y": 20, "z": [0, 70, 130], "uz": 0}))
    nodes = pd.concat(parts).sample(frac=1, random_state=1)
    nodes[["node", "x", "y", "z"]].to_csv(tmp_path / "n.csv", index=False)
    nodes[["node", "uz"]].assign(mode=1, ux=0, uy=0).to_csv(tmp_path / "s.csv", index=False)
    (tmp_path / "m.csv").write_text("mode,frequency,modal_mass\n1,0.3,1\n")
    return [tmp_path / name for name in ("n.csv", "m.csv", "s.csv")]


def loaded(files, **options):
    folder = files[0].parent / "case"
    gustgpu.import_model(files, folder, units="N,m", **options)
    return pd.read_csv(folder / "nodes.csv", dtype={"node": str}).dropna(subset="section")


def test_the_command_proposes_the_spine_and_draws_the_model(suspension_bridge, tmp_path, cli):
    result = cli("import", *suspension_bridge, "-o", tmp_path / "case", "--units", "N,m", "--ground", "-5", "--json")
    deck = json.loads(result.stdout)["members"][0]
    assert (deck["first"], deck["last"], deck["nodes"], deck["mean_height"]) == ("1", "31", 31, 55)
    assert "cannot twist" in result.stderr
    assert (tmp_path / "case" / "model.png").read_bytes().startswith(b"\x89PNG")
    assert "wind.speed" in cli("check", tmp_path / "case", status=2).stderr
    assert "left as it is" in cli("import", *suspension_bridge, "-o", tmp_path / "case", status=2).stderr


def test_members_by_range_and_by_line_are_ordered_and_thinned(suspension_bridge):
    nodes = loaded(
        suspension_bridge, members={"deck": "line:31,1", "cable": "301-331:2", "tower": "903-907"}, spacing=60
    )
    members = nodes.groupby("member")["node"].agg(list)
    assert members["deck"] == [str(node) for node in range(1, 32, 3)]
    assert members["tower"] == ["907", "903", "905"]
    assert members["cable"] == sorted(members["cable"])


def test_two_edges_give_a_twist(suspension_bridge, tmp_path):
    nodes = loaded(suspension_bridge, members={"deck": "201-231+101-131"}, members_only=True)
    shapes = pd.read_csv(tmp_path / "case" / "shapes.csv", index_col="node")
    assert len(shapes) == 93
    assert nodes["node"].iloc[4] == "205+105"
    assert shapes.loc[nodes["node"], "rx"].to_numpy() == pytest.approx(TWIST, abs=1e-9)
    assert shapes.loc[nodes["node"], "uz"].to_numpy() == pytest.approx(1e-4)


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("1-231", "not one line"),
        ("GIRDER", "no set, node or range"),
        ("101-131+201-221", "do not face each other"),
        ("line:1,99", "needs two nodes"),
        ("7", "fewer than two nodes"),
    ],
)
def test_a_choice_that_is_no_line_is_refused(suspension_bridge, nodes, message):
    with pytest.raises(gustgpu.InputError, match=message):
        loaded(suspension_bridge, members={"deck": nodes})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"members": {"deck": "1-10,22-31"}}, "no node in the 240 m from 10 to 22"),
        ({"members": {"cable": "line:301,331"}}, "no node in the 600 m from 301 to 331"),
        ({"members": {"deck": "1-31"}, "ground": 60}, "below the ground"),
        (
            {"members": {"west": "1-16", "east": "16-31"}},
            "'east' ends at node 16 of an earlier member, so its last 20 m",
        ),
        ({}, "only the deck that is proposed carries wind: 31 of the 158 nodes"),
    ],
)
def test_a_doubtful_choice_earns_a_warning(suspension_bridge, options, message):
    with pytest.warns(gustgpu.GustWarning, match=message):
        loaded(suspension_bridge, **options)


def test_a_range_says_which_of_its_nodes_have_no_shapes(suspension_bridge):
    pd.read_csv(suspension_bridge[2]).query("node != 7").to_csv(suspension_bridge[2], index=False)
    with pytest.warns(gustgpu.GustWarning, match="nodes that have no shapes are left out: 7"):
        assert len(loaded(suspension_bridge, members={"deck": "1-31"})) == 30


def test_the_deck_of_strait_is_found_among_its_cables_and_towers():
    nodes = gustgpu.load_case("strait").nodes
    assert likely_deck(nodes.position).tolist() == np.flatnonzero(nodes.member == "deck").tolist()


@given(st.floats(0.1, 5.5), st.permutations(range(24)))
def test_the_nodes_of_any_arc_are_put_in_order(angle, shuffled):
    turns = angle * np.array(shuffled) / 23
    order = order_along(np.column_stack([200 * np.cos(turns), 200 * np.sin(turns), 3 * turns]))
    assert np.array(shuffled)[order].tolist() in (list(range(24)), list(range(23, -1, -1)))
