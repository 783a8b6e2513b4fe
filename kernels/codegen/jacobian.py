"""The functions that a Rosenbrock method needs, and the sparse pattern of its matrix.

`jacobian` writes the derivatives of each rate and integrand: by the rows of `y` in the order of
`columns`, and then by the time. `level_slopes` reads `y` and then a slope for each of its states,
and writes the slope of each species' level.
"""

from kernels.codegen.elementary import SATURATION
from kernels.codegen.emit import Function
from kernels.codegen.program import Program
from kernels.codegen.rates import STAGE_SLOTS
from kernels.structure.elimination import eliminate
from kernels.structure.guilds import flattened
from kernels.symbolic.algebra import differentiate
from kernels.symbolic.expressions import ONE, ZERO, Expr, leaf, leaves, node


def linearise(program: Program) -> Program:
    """Differentiate a program's rates, as they are computed, so that both read the same `p`."""
    sizes, n = program.sizes, program.sizes["dynamic"]
    count = n + sizes["species"] + sizes["integrals"]
    rates = [program.functions["rates"].results[row * STAGE_SLOTS] for row in range(count)]
    reads = [set(leaves([rate], "y")) for rate in rates]
    # Where a cell slides, a rate with a switch in it can come to depend on any state.
    pattern = [
        set(range(n)) if sizes["groups"] and leaves([rate], "slot") else read - {n}
        for rate, read in zip(rates, reads, strict=True)
    ]
    order, filled = eliminate(pattern[:n])
    columns, bounds = flattened([*filled, *map(sorted, pattern[n:])])
    places = {
        (row, columns[entry]): entry
        for row in range(count)
        for entry in range(bounds[row], bounds[row + 1])
    } | {(row, n): len(columns) + row for row in range(count)}
    entries: dict[int, Expr] = {}
    for column in range(n + 1):
        rows = [row for row in range(count) if column in reads[row]]
        changes = differentiate([rates[row] for row in rows], _unit_change(leaf("y", column)))
        entries |= {places[row, column]: x for row, x in zip(rows, changes, strict=True)}

    levels = [program.functions[f"observable{i}"].results[0] for i in range(sizes["species"])]
    motion = {leaf("y", i): leaf("y", n + 1 + i) for i in range(n)} | {leaf("y", n): ONE}
    functions = {
        "jacobian": Function(dict.fromkeys(range(len(columns) + count), ZERO) | entries),
        "level_slopes": Function(dict(enumerate(differentiate(levels, motion)))),
    }
    diagonal = [places[row, row] for row in range(n)]
    lists = {"order": order, "columns": columns, "bounds": bounds, "diagonal": diagonal}
    return Program(functions, {"entries": len(columns)}, lists)


def _unit_change(held: Expr) -> dict[Expr, Expr]:
    """A change of 1 in a row of `y`. Below its floor, a population that it stands for is still."""
    population = node("population", held)
    return {held: ONE, population: node("where", node("lt", held, -SATURATION), 0, population)}
