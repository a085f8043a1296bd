"""Reads the PTX that NVRTC writes. It knows the forms that the kernels use, and refuses any other by name."""

import re
from collections import ChainMap
from dataclasses import dataclass, field
from pathlib import Path

SPECIAL_REGISTERS = ["%tid.x", "%ntid.x", "%ctaid.x", "%ctaid.y", "%nctaid.x", "%nctaid.y"]
CONTROLS = ["none", "branch", "return", "removed barrier", "in step", "warp barrier", "block barrier", "block vote"]

_CONTROL_OF = {
    "bra": "branch",
    "ret": "return",
    "bar.warp": "warp barrier",
    "bar": "block barrier",
    "bar.red.or.pred": "block vote",
}
# These change no result here, where every operation is rounded correctly.
_IGNORED_MODIFIERS = {
    "ftz",
    "approx",
    "full",
    "uni",
    "sync",
    "aligned",
    "lo",
    "v2",
    "v4",
    "cg",
    "volatile",
    "L1::no_allocate",
}
_DECLARED = re.compile(r"(?:\.align (\d+) )?\.[a-z](\d+) (?:\.ptr .*? )?(\w+)(?:\[(\d+)\])?\s*(?:,|$)")
# A directive of the debugger, a label, a brace of a scope, or a statement, which may hold braces of its own.
_TOKEN = re.compile(r"\s*(\.loc\s[^\n]*|\$\w+:|[{}]|[^;]+;)")


@dataclass(frozen=True)
class Place:
    """Of a parameter or a shared array, in bytes."""

    offset: int
    size: int


@dataclass(kw_only=True)
class Statement:
    name: str  # as interpreter/instructions.h has it
    operands: list  # the names of registers, results first, and the values of constants
    line: str  # of the CUDA source, such as "response.cu:12"
    control: str = "none"
    guard: str | None = None
    guard_is_negated: bool = False
    offset: int = 0
    label: str | None = None  # of a branch's target
    count: int = 0


@dataclass(kw_only=True)
class Kernel:
    name: str
    parameters: dict[str, Place]
    shared: dict[str, Place] = field(default_factory=dict)
    statements: list[Statement] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)


def total_bytes(places):
    return max((place.offset + place.size for place in places.values()), default=0)


def entries(ptx):
    """Each kernel's name, and a function that reads it."""
    files = {number: Path(name).name for number, name in re.findall(r'\.file\s+(\d+) "(.*?)"', ptx)}
    text = re.sub(r"//.*", "", ptx)
    readers = {}
    for entry in text.split(".entry ")[1:]:
        name, parameters, body = re.match(r"(\w+)\((.*?)\).*?\{(.*)", entry, re.DOTALL).groups()
        readers[name] = _Reader(name, parameters, body, files).read
    return readers


class _Reader:
    def __init__(self, name, parameters, body, files):
        self.kernel = Kernel(name=name, parameters={})
        for declaration in parameters.split(","):
            _lay_out(declaration, self.kernel.parameters)
        self.body = body
        self.files = files
        self.line = ""
        self.scopes = ChainMap()  # the unique names of the registers that inner braces declare

    def read(self):
        for number, match in enumerate(_TOKEN.finditer(self.body)):
            token = match[1]
            if token == "{":
                self.scopes = self.scopes.new_child()
            elif token == "}" and len(self.scopes.maps) == 1:
                break
            elif token == "}":
                self.scopes = self.scopes.parents
            elif token.startswith(".loc"):
                file, line = token.split()[1:3]
                self.line = f"{self.files[file]}:{line}"
            elif token.endswith(":"):
                self.kernel.labels[token[:-1]] = len(self.kernel.statements)
            elif token.startswith(".reg"):
                for name in token[:-1].replace(",", " ").split()[2:]:
                    self.scopes[name] = f"{name}@{number}"
            elif token.startswith(".shared"):
                _lay_out(token[:-1], self.kernel.shared)
            elif not token.startswith(".pragma"):
                self.kernel.statements += self._statements(token[:-1])
        return self.kernel

    def _statements(self, text):
        negation, guard, opcode, rest = re.fullmatch(r"(?:@(!?)(\S+)\s+)?(\S+)\s*(.*)", text, re.DOTALL).groups()
        name = _plain_name(opcode)
        groups = [part.strip("{}").split(",") for part in re.findall(r"\{.*?\}|[^,{]+", "".join(rest.split()))]
        statement = Statement(name=name, operands=[], line=self.line, control=_CONTROL_OF.get(name, "none"))
        if guard:
            statement.guard = self._operand(guard)
            statement.guard_is_negated = bool(negation)

        if name == "bra":
            statement.label = groups[0][0]
        elif name.startswith(("ld.", "st.")):
            values, (address,) = groups if name.startswith("ld.") else reversed(groups)
            base, _, offset = address.strip("[]").partition("+")
            statement.operands = [*map(self._operand, values), self._operand(base)]
            statement.offset = int(offset or 0)
            statement.count = len(values)
        else:
            statement.operands = [self._operand(word) for group in groups for word in group]
        if name.startswith("mma."):
            statement.control = "in step"
        if name.startswith("mov.") and len(statement.operands) == 3:
            return _move_halves(statement, unpacks=len(groups[0]) == 2)
        return [statement]

    def _operand(self, word):
        for places in (self.kernel.parameters, self.kernel.shared):
            if word in places:
                return places[word].offset
        if word.startswith("0f"):
            return int(word[2:], 16)
        if word.lstrip("-")[0].isdigit():
            return int(word.removesuffix("U"), 0)
        if re.match(r"%\w+\.|%(laneid|clock|warpid)", word) and word not in SPECIAL_REGISTERS:
            raise NotImplementedError(f"the emulation has no register {word}")
        return self.scopes.get(word, word)


def _lay_out(declaration, places):
    alignment, bits, name, count = _DECLARED.search(" ".join(declaration.split())).groups()
    element = int(bits) // 8
    offset = total_bytes(places)
    offset += -offset % int(alignment or element)
    places[name] = Place(offset, element * int(count or 1))


def _plain_name(opcode):
    """Such as "add.f32" for "add.rn.ftz.f32". Untyped bits count as unsigned."""
    parts = [re.sub(r"^b(?=\d+$)", "u", part) for part in opcode.split(".") if part not in _IGNORED_MODIFIERS]
    if parts[0] == "cvta":
        return "mov.u64"
    if parts[0] != "cvt":
        return ".".join(part for part in parts if part != "rn")
    if all(part[0] in "su" for part in parts[1:]):
        narrower = min(parts[1:], key=lambda part: int(part[1:]))
        return f"cvt.{narrower}"
    return ".".join(parts)


def _move_halves(statement, *, unpacks):
    """A move between one register and its two halves, as plain statements."""
    bits = int(statement.name.removeprefix("mov.u"))
    common = vars(statement)
    if not unpacks:
        return [Statement(**common | {"name": f"pack.u{bits // 2}"})]
    low, high, whole = statement.operands
    return [
        Statement(**common | {"name": f"cvt.u{bits // 2}", "operands": [low, whole]}),
        Statement(**common | {"name": f"shr.u{bits}", "operands": [high, whole, bits // 2]}),
    ]
