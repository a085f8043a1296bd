"""What `gustgpu import` says that it understood."""

from typing import Any

from gustgpu.cli.terminal import print_rows, printable
from gustgpu.errors import listing


def print_import(found: dict[str, Any]) -> None:
    lowest, highest = found["frequencies"]
    masses = "none, so static loads at the nodes need the sections' mass"
    if found["mass"] is not None:
        least, most = found["share_of_masses"]
        masses = f"{found['mass'] / 1000:,.6g} t, which give {least:.3f} to {most:.3f} of the modal masses"
    facts = {
        "Program": found["program"],
        "Units": f"{found['units'] or 'as each table states them'}, with {found['up']} taken as up",
        "Nodes": f"{found['nodes']:,} with shapes, of which {found['nodes_with_own_axes']:,} have axes of their own",
        "Modes": f"{found['modes']}, from {lowest:.4g} to {highest:.4g} Hz",
        "Modal masses": found["modal_masses"],
        "Masses": masses,
        "Member forces": f"{found['force_channels']:,} channels" if found["force_channels"] else "none",
        "Sets": listing(found["sets"], 20) or "none",
        "Wind": f"square to the first member, at a yaw of {found['yaw_deg']:g}°",
    }
    for name, fact in facts.items():
        print(printable(f"{name + ':':15}{fact}"))
    print("\nThe members that carry wind, with lengths and heights in m:")
    print_rows(found["members"])
