"""One small bridge, written as each program would export it in kN and mm. Node 3 has axes of its own."""

import json

import numpy as np
import openpyxl

_RANDOM = np.random.default_rng(4)
NODES = [5, 3, 8, 1, 2, 9, 40]  # the deck in order, and the top of a tower
POSITION = np.array([[60 * n, 11 * n, 30 + 0.5 * n] for n in range(6)] + [[120, 22, 90]], float)
FREQUENCY = np.array([0.213, 0.577, 0.931])
SHAPES = _RANDOM.normal(size=(3, 7, 6)) * [1e-3, 1e-3, 1e-3, 1e-5, 1e-5, 1e-5]  # in SI, of unit modal mass
MASSES = _RANDOM.uniform(1, 2, (7, 4)) * [1e5, 1e6, 1e6, 1e6]
SHAPES /= np.sqrt((SHAPES**2 * MASSES[:, [0, 0, 0, 1, 2, 3]]).sum(axis=(1, 2)))[:, None, None]
MOMENT = np.array([3e3, -7e3, 2e3])  # N·m, in each mode
OMEGA = 2 * np.pi * FREQUENCY
MODAL_MASS = np.array([2.5, 40.0, 0.3])  # kN·mm·s², which is also kg·m²
TURNED = 1  # the row of node 3
MM = 1000 * POSITION
SIZES = np.array([1e6, 1, 1, 1])  # of a mass in kN·s²/mm, and of an inertia


def turn(axis, degrees):
    first, second = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.eye(3)
    matrix[first, first] = matrix[second, second] = np.cos(np.radians(degrees))
    matrix[second, first] = np.sin(np.radians(degrees))
    matrix[first, second] = -matrix[second, first]
    return matrix


AXES = turn(2, 30) @ turn(1, 20) @ turn(0, -50)


def shapes(axes=None, modal_mass=MODAL_MASS):
    written = SHAPES * np.sqrt(modal_mass)[:, None, None] * [1000, 1000, 1000, 1, 1, 1]
    if axes is not None:
        written[:, TURNED] = (written[:, TURNED].reshape(-1, 2, 3) @ axes).reshape(-1, 6)
    return written


def moments(modal_mass=MODAL_MASS):
    return MOMENT * np.sqrt(modal_mass)


def row(values, form="14.6E", between=""):
    return between.join(f"{value:{form}}" for value in values)


def _sap_tables():
    modal = {"OutputCase": "MODAL", "StepType": "Mode"}
    dofs = ["U1", "U2", "U3", "R1", "R2", "R3"]
    displacements = [
        {"Joint": node, **modal, "StepNum": mode, **dict(zip(dofs, shape[number], strict=True))}
        for number, node in enumerate(NODES)
        for mode, shape in enumerate(shapes(AXES), 1)
    ]
    return {
        "Joint Displacements": [*displacements, displacements[0] | {"OutputCase": "DEAD", "StepType": "Max", "U1": 7}],
        "Joint Coordinates": [
            {"Joint": node, "CoordSys": "GLOBAL", "CoordType": "Cartesian", "XorR": x, "Y": y, "Z": z}
            for node, (x, y, z) in zip(NODES, MM, strict=True)
        ],
        "Joint Local Axes Assignments 1 - Typical": [{"Joint": 3, "AngleA": 30, "AngleB": 20, "AngleC": -50}],
        "Modal Periods And Frequencies": [{**modal, "StepNum": n, "Frequency": f} for n, f in enumerate(FREQUENCY, 1)],
        "Modal Participation Factors": [{**modal, "StepNum": n, "ModalMass": m} for n, m in enumerate(MODAL_MASS, 1)],
        "Assembled Joint Masses": [
            {"Joint": node, **dict(zip(dofs, masses[[0, 0, 0, 1, 2, 3]], strict=True))}
            for node, masses in zip(NODES, MASSES / SIZES, strict=True)
        ],
        "Element Forces - Frames": [
            {"Frame": 7, "Station": 250, **modal, "StepNum": n, "P": 0, "V2": 0, "V3": 0, "T": 0, "M2": 0, "M3": moment}
            for n, moment in enumerate(moments(), 1)
        ],
        "Groups 2 - Assignments": [
            {"GroupName": "Main deck", "ObjectType": "Joint", "ObjectLabel": n} for n in NODES[:6]
        ],
    }


def sap_text(folder, without=()):
    lines = ['TABLE:  "PROGRAM CONTROL"', '   ProgramName=SAP2000   CurrUnits="KN, mm, C"']
    for title, rows in _sap_tables().items():
        if title not in without:
            lines += [" ", f'TABLE:  "{title.upper()}"']
            for one in rows:
                pairs = [f'{key}="{value}"' if " " in str(value) else f"{key}={value}" for key, value in one.items()]
                lines.append("   " + "   ".join(pairs).replace("   R2=", " _\n        R2="))
    return _write(folder, {"model.s2k": [*lines, "END TABLE DATA"]})


def sap_workbook(folder):
    units = dict.fromkeys(("XorR", "Y", "Z", "U1", "U2", "U3"), "mm") | dict.fromkeys(("R1", "R2", "R3"), "Radians")
    units |= dict.fromkeys(("P", "V2", "V3"), "KN") | dict.fromkeys(("T", "M2", "M3"), "KN-mm")
    units |= {"ModalMass": "KN-mm-s2"}
    of_masses = dict.fromkeys(("U1", "U2", "U3"), "KN-s2/mm") | dict.fromkeys(("R1", "R2", "R3"), "KN-mm-s2")
    book = openpyxl.Workbook()
    for title, rows in _sap_tables().items():
        sheet = book.create_sheet(title[:31])
        own = of_masses if "Masses" in title else units
        for cells in (
            [f"TABLE:  {title}"],
            rows[0],
            [own.get(key, "Text") for key in rows[0]],
            *map(dict.values, rows),
        ):
            sheet.append(list(cells))
    book.save(folder / "tables.xlsx")
    return [folder / "tables.xlsx"]


def _mct():
    nodes = [f" {node}, {row(place, 'g', ', ')}" for node, place in zip(NODES, MM, strict=True)]
    return [
        "*UNIT    ; Unit System",
        "  KN, MM, BTU, F",
        "*NODE    ; Nodes",
        *nodes,
        "*GROUP",
        " DECK, 1to3 5 \\",
        " 8 9, , 0",
    ]


def _midas_rows():
    return [
        [node, mode, *values]
        for mode, shape in enumerate(shapes(modal_mass=np.ones(3)), 1)
        for node, values in zip(NODES, shape, strict=True)
    ]


def midas_text(folder):
    lines = ["Node\tMode\tUX\tUY\tUZ\tRX\tRY\tRZ", "E I G E N V A L U E   A N A L Y S I S"]
    lines += ["\tMode No\tFrequency\t\tPeriod\tTolerance", "\t\t(rad/sec)\t(cycle/sec)\t(sec)"]
    lines += [f"\t{n}\t{2 * np.pi * f:.6f}\t{f:.6f}\t{1 / f:.6f}\t0.0e+00" for n, f in enumerate(FREQUENCY, 1)]
    lines += ["MODAL PARTICIPATION MASSES PRINTOUT", "\tMode No\tTRAN-X\t\tTRAN-Y", "\t1\t1.5\t1.5\t80.1\t80.1\t0\t0"]
    lines += ["E I G E N V E C T O R", *(row(cells, ".8g", "\t") for cells in _midas_rows())]
    return _write(folder, {"model.mct": _mct(), "modes.txt": lines})


def midas_workbook(folder):
    model, results = midas_text(folder)
    book = openpyxl.Workbook()
    for line in results.read_text().splitlines():
        book.active.append([cell or None for cell in line.split("\t")])
    book.save(folder / "modes.xlsx")
    return [model, folder / "modes.xlsx"]


def midas_json(folder):
    modes = {
        "HEAD": ["ModeNo", "Frequency(rad/sec)", "Frequency(cycle/sec)"],
        "DATA": [[f"{n}.0000", str(2 * np.pi * f), str(f)] for n, f in enumerate(FREQUENCY, 1)],
    }
    table = {
        "FORCE": "kN",
        "DIST": "mm",
        "HEAD": ["Index", "Node", "Mode", "UX", "UY", "UZ", "RX", "RY", "RZ"],
        "DATA": [[str(cell) for cell in (index, *cells)] for index, cells in enumerate(_midas_rows())],
        "SUB_TABLES": [{"EIGENVALUE ANALYSIS": modes}],
    }
    return _write(folder, {"model.mct": _mct(), "modes.json": [json.dumps({"EIGENVALUEMODE": table})]})


def _abaqus_files():
    nodes = [f"{node}, {row(place, '.9g', ', ')}" for node, place in zip(NODES, MM, strict=True)]
    deck = [
        "*Heading",
        "** node, x, y, z",
        "*Include, input=nodes.txt",
        "*Nset, nset=turned",
        "3,",
        "*Transform, nset=Turned",
    ]
    deck.append(row([*AXES[:, 0], *(AXES[:, 0] + 2 * AXES[:, 1])], ".9f", ", "))
    listing = ["   E I G E N V A L U E    O U T P U T", " MODE NO      EIGENVALUE    FREQUENCY     GENERALIZED MASS"]
    listing += [f" {n + 1} {row([OMEGA[n] ** 2, OMEGA[n], FREQUENCY[n], MODAL_MASS[n], 0])}" for n in range(3)]
    listing += ["   P A R T I C I P A T I O N   F A C T O R S", " 1  0.1 0.2 0.3 0.4 0.5 0.6"]
    return {"job.inp": deck, "nodes.txt": ["*Node", *nodes], "job.dat": listing}


def abaqus_listing(folder):
    files = _abaqus_files()
    for mode, shape in enumerate(shapes(AXES), 1):
        files["job.dat"] += [
            f" E I G E N V A L U E    N U M B E R  {mode}",
            " THE FOLLOWING TABLE IS PRINTED FOR ALL NODES",
        ]
        files["job.dat"] += ["   NODE FOOT-  U1    U2    U3   UR1   UR2   UR3", "        NOTE"]
        files["job.dat"] += [f"{node:9}   {row(values)}" for node, values in zip(NODES, shape, strict=True)]
        files["job.dat"] += [" MAXIMUM   1.0 1.0 1.0 1.0 1.0 1.0", " AT NODE   1 1 1 1 1 1"]
        files["job.dat"] += [" THE FOLLOWING TABLE IS PRINTED AT THE INTEGRATION POINTS FOR ELEMENT TYPE B31"]
        files["job.dat"] += [
            "  ELEMENT  PT FOOT-   SF1   SM1",
            f"   7   1    0.  {moments()[mode - 1]:.6E}",
            " MAXIMUM 1.",
        ]
    return [path for path in _write(folder, files) if path.name != "nodes.txt"]


def abaqus_report(folder):
    lines = ["Field Output Report, written Thu Mar 04 10:00:00 2021"]
    for mode, shape in enumerate(shapes(), 1):
        lines += [f"   Frame: Mode  {mode}: Value =  1.0  Freq = {FREQUENCY[mode - 1]}  (cycles/time)"]
        lines += ["Field Output reported at nodes for part: PART-1-1"]
        lines += ["  Node Label U.Magnitude U.U1 U.U2 U.U3 UR.UR1 UR.UR2 UR.UR3", "   @Loc 1  @Loc 1", "-" * 40]
        lines += [f"{node:9} 1.5E+00 {row(values)}" for node, values in zip(NODES, shape, strict=True)]
    return [path for path in _write(folder, _abaqus_files() | {"job.rpt": lines}) if path.name != "nodes.txt"]


def ansys(folder):
    lines = [" LIST ALL SELECTED NODES.   DSYS=      0"]
    for node, place in zip(NODES, MM, strict=True):
        lines += [
            "   NODE     X     Y     Z     THXY   THYZ   THZX",
            f"{node:9}{row([*place, *np.multiply([30, 20, -50], node == 3)])}",
        ]
    for mode, shape in enumerate(shapes(turn(2, 30) @ turn(0, 20) @ turn(1, -50), np.ones(3)), 1):
        heading = [f"  LOAD STEP=     1  SUBSTEP=     {mode}", f"   FREQ=   {FREQUENCY[mode - 1]}      LOAD CASE=   0"]
        for names, columns in (("UX UY UZ USUM", shape[:, :3]), ("ROTX ROTY ROTZ RSUM", shape[:, 3:])):
            lines += ["  ***** POST1 NODAL DEGREE OF FREEDOM LISTING *****", *heading]
            lines += [
                "  THE FOLLOWING DEGREE OF FREEDOM RESULTS ARE IN THE NODAL COORDINATE SYSTEMS",
                f"    NODE  {names}",
            ]
            lines += [f"{node:8}{row([*values, 1], '13.6E')}" for node, values in zip(NODES, columns, strict=True)]
            lines += [" MAXIMUM ABSOLUTE VALUES", " NODE   1   1   1   1", " VALUE  0.1 0.1 0.1 0.1"]
        lines += ["  ***** POST1 ELEMENT TABLE LISTING *****", "    ELEM   MY_I", f"     7 {MOMENT[mode - 1]:.6E}"]
    return _write(folder, {"modes.lis": lines})


def _bulk():
    origin = np.array([500.0, -200, 100])
    points = row([*origin, *(origin + AXES[:, 2]), *(origin + AXES[:, 0] + AXES[:, 2])], ".10f", ",").split(",")
    lines = ["SOL 103", "CEND", "BEGIN BULK", f"CORD2R,4,,{','.join(points[:6])},+A", f"+A,{','.join(points[6:])}"]
    for node, place, masses in zip(NODES, MM, MASSES / SIZES, strict=True):
        if node == 3:
            own = (place - origin) @ AXES
            lines += [f"GRID*   {node:16}{4:16}{row(own[:2], '16.8E')}", f"*       {own[2]:16.8E}{4:16}"]
        else:
            lines.append(f"GRID    {node:8}        " + "".join(f"{value / 1000:6.1f}+3" for value in place) + " $ note")
        lines += [f"CONM2,{node},{node},,{2 * masses[0]}", f",{2 * masses[1]},,{2 * masses[2]},,,{2 * masses[3]}"]
    return [*lines, "PARAM,WTMASS,.5", "ENDDATA"]


def nastran_listing(folder):
    lines = ["   R E A L   E I G E N V A L U E S", "   MODE    EXTRACTION      EIGENVALUE"]
    lines += [f" {n + 1} {n + 1} {row([OMEGA[n] ** 2, OMEGA[n], FREQUENCY[n], MODAL_MASS[n], 1])}" for n in range(3)]
    for mode, shape in enumerate(shapes(AXES), 1):
        page = ["1    A JOB     PAGE  2", f"      EIGENVALUE =  {OMEGA[mode - 1] ** 2:.6E}"]
        for node, values in zip(NODES, shape, strict=True):
            lines += [*page, f"  R E A L   E I G E N V E C T O R   N O .  {mode}", f"{node:14}      G  {row(values)}"]
        lines += [*page, "  F O R C E S   I N   B A R   E L E M E N T S         ( C B A R )"]
        lines.append(f"    7 {row([0, 0, 0, moments()[mode - 1], 0, 0, 0, 0])}")
    return _write(folder, {"model.bdf": _bulk(), "model.f06": lines})


def nastran_punch(folder):
    lines = []
    for mode, shape in enumerate(shapes(AXES, np.ones(3)), 1):
        lines += ["$TITLE   =", "$EIGENVECTOR", f"$EIGENVALUE = {OMEGA[mode - 1] ** 2:.7E}  MODE = {mode:5}"]
        for node, values in zip(NODES, shape, strict=True):
            lines += [f"{node:10}       G{row(values[:3], '18.6E')}", f"-CONT-            {row(values[3:], '18.6E')}"]
    return _write(folder, {"model.bdf": _bulk(), "model.pch": [f"{line:72}{n:8}" for n, line in enumerate(lines, 1)]})


def opensees(folder):
    model = [f"node {node} {row(place, 'g', ' ')}" for node, place in zip(NODES, MM, strict=True)]
    report = ["# MODAL ANALYSIS REPORT", "* 2. EIGENVALUE ANALYSIS:", "#   MODE   LAMBDA   OMEGA  FREQUENCY  PERIOD"]
    report += [f" {n + 1} {row([OMEGA[n] ** 2, OMEGA[n], FREQUENCY[n], 1 / FREQUENCY[n]])}" for n in range(3)]
    recorders = {f"mode{n}.out": [row(one.ravel())] for n, one in enumerate(shapes(modal_mass=np.ones(3)), 1)}
    return _write(folder, {"model.tcl": model, "modal.txt": report} | recorders)


def wawi(folder):
    phi = (SHAPES * np.sqrt(MODAL_MASS)[:, None, None]).reshape(3, -1).T
    documents = {
        "element.json": {
            "node_matrix": np.column_stack([NODES, POSITION]).tolist(),
            "element_matrix": [[n, NODES[n], NODES[n + 1]] for n in range(5)],
        },
        "modal.json": {"m": list(MODAL_MASS), "k": list(MODAL_MASS * OMEGA**2), "phi": {"full": phi.tolist()}},
        "aero_sections.json": {"deck": {"B": 30, "D": 5, "Cd": 0.9, "dCl": 3.0, "elements": list(range(5))}},
    }
    _write(folder, {name: [json.dumps(document)] for name, document in documents.items()})
    return [folder]


def tables(folder, modal_mass=MODAL_MASS, with_masses=False):
    rows = [
        f"{mode},{node},{row(values, '.9g', ',')}"
        for mode, shape in enumerate(shapes(modal_mass=modal_mass), 1)
        for node, values in zip(NODES, shape, strict=True)
    ]
    files = {
        "a.csv": ["Node,X,Y,Z", *(f"{node},{row(place, 'g', ',')}" for node, place in zip(NODES, MM, strict=True))],
        "b.csv": ["Mode,Period", *(f"{n},{1 / f}" for n, f in enumerate(FREQUENCY, 1))],
        "c.csv": ["mode,node,U1,U2,U3,UR1,UR2,UR3", *rows],
    }
    if with_masses:
        masses = [f"{node},{row(own, '.9g', ',')}" for node, own in zip(NODES, MASSES / SIZES, strict=True)]
        files["d.csv"] = ["node,mass,ixx,iyy,izz", *masses]
    return _write(folder, files)


def _write(folder, files):
    for name, lines in files.items():
        (folder / name).write_text("".join(f"{line}\n" for line in lines))
    return [folder / name for name in files]
