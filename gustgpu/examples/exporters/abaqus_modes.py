"""Exports the modes in an Abaqus .odb for gustgpu.

    abaqus python abaqus_modes.py job.odb [STEP]
    gustgpu import job.npz job.inp -o DIR --units N,m

It takes the last frequency step unless one is named. Ask that step for the field output U, and for SF if you want the
beams' section forces. It runs in the Python 2 of older versions too.
"""

import sys

import numpy as np


def export(odb, step, file):
    instances = odb.rootAssembly.instances
    is_flat = list(instances.keys()) == ["PART-1-1"]  # what a deck with no parts becomes

    def label(instance, number):
        return str(number) if is_flat or instance is None else instance.name + "." + str(number)

    nodes = [(label(one, node.label), node.coordinates) for one in instances.values() for node in one.nodes]
    row = {name: number for number, (name, _) in enumerate(nodes)}
    frames = [frame for frame in step.frames if frame.mode]
    shapes = np.full((len(frames), len(nodes), 6), np.nan, np.float32)
    forces = {}
    for number, frame in enumerate(frames):
        for name, start in (("U", 0), ("UR", 3)):
            for block in blocks(frame, name):
                if block.instance is not None:
                    rows = [row[label(block.instance, node)] for node in block.nodeLabels]
                    shapes[number, rows, start : start + 3] = block.data
        for block in blocks(frame, "SF") + blocks(frame, "SM"):
            for element, point, values in zip(block.elementLabels, block.integrationPoints, block.data):
                place = label(block.instance, element) + "." + str(point)
                for component, value in zip(block.componentLabels, values):
                    forces.setdefault((component, place), np.full(len(frames), np.nan))[number] = value

    components = sorted({component for component, _ in forces})
    places = sorted({place for _, place in forces})
    absent = np.full(len(frames), np.nan)
    table = [[forces.get((component, place), absent) for place in places] for component in components]
    sets = [
        (name, label(one, node.label))
        for one in instances.values()
        for name, own in one.nodeSets.items()
        for node in own.nodes
    ]
    np.savez(
        file,
        node=[name for name, _ in nodes],
        position=np.array([place for _, place in nodes], float),
        mode=[frame.mode for frame in frames],
        frequency=[frame.frequency for frame in frames],
        modal_mass=generalized_masses(step),
        shapes=shapes,
        sets=sets,
        component=components,
        place=places,
        forces=np.reshape(table, (len(components), len(places), len(frames))).transpose(0, 2, 1),
    )


def blocks(frame, name):
    return list(frame.fieldOutputs[name].bulkDataBlocks) if name in list(frame.fieldOutputs.keys()) else []


def generalized_masses(step):
    for region in step.historyRegions.values():
        if "GM" in list(region.historyOutputs.keys()):
            return [value for _, value in region.historyOutputs["GM"].data]
    return []


if __name__ == "__main__":
    from odbAccess import openOdb

    database = openOdb(sys.argv[1], readOnly=True)
    names = sys.argv[2:] or [name for name, step in database.steps.items() if "FREQUENCY" in step.procedure.upper()]
    export(database, database.steps[names[-1]], sys.argv[1].rsplit(".", 1)[0] + ".npz")
    database.close()
