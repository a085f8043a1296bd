"""The deliberate errors of scripts/mutate. Cosmic Ray finds their places and writes them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

# Slips that a person makes. Cosmic Ray's others, such as << for +, raise at once and would only flatter the score.
OPERATORS = (
    *(f"ReplaceBinaryOperator_{pair}" for pair in ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul", "Pow_Mul")),
    *(f"ReplaceComparisonOperator_{pair}" for pair in ("Lt_Gt", "Gt_Lt", "LtE_Gt", "GtE_Lt", "Eq_NotEq", "NotEq_Eq")),
    "ReplaceUnaryOperator_Delete_USub",
    "ReplaceUnaryOperator_Delete_Not",
    "ReplaceUnaryOperator_Delete_Invert",
    "ReplaceAndWithOr",
    "ReplaceOrWithAnd",
    "NumberReplacer",
)


@dataclass(frozen=True, kw_only=True)
class Mutant:
    file: Path
    line: int
    operator: str
    occurrence: int

    @property
    def name(self) -> str:
        return f"{self.file}:{self.line} {self.operator} {self.occurrence}"

    @property
    def module(self) -> str:
        return ".".join(self.file.with_suffix("").parts)

    def source(self) -> str:
        return mutate_code(self.file.read_text("utf-8"), get_operator(f"core/{self.operator}")(), self.occurrence)

    def change(self) -> str:
        """The line as it was, and as it has become."""
        pairs = zip(self.file.read_text("utf-8").splitlines(), self.source().splitlines(), strict=True)
        return "\n".join(f"  - {old.strip()}\n  + {new.strip()}" for old, new in pairs if old != new)


def mutants_of(file: Path) -> Iterator[Mutant]:
    nodes = list(ast_nodes(get_ast(file.read_text("utf-8"))))
    for name in OPERATORS:
        operator = get_operator(f"core/{name}")()
        lines = [start[0] for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, line in enumerate(lines):
            is_minus_one = name == "NumberReplacer" and occurrence % 2  # one change of each number is enough
            if not is_minus_one:
                yield Mutant(file=file, line=line, operator=name, occurrence=occurrence)
