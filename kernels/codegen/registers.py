"""Taking a vector apart into the CPU's registers, and putting it together again."""

from llvmlite import ir


def _pick(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, lanes: range) -> ir.Value:
    order = ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
    return builder.shuffle_vector(first, second, order)


def split(builder: ir.IRBuilder, vector: ir.Value, lanes: int) -> list[ir.Value]:
    """The parts of a vector, each of this many lanes."""
    starts = range(0, vector.type.count, lanes)
    return [_pick(builder, vector, vector, range(start, start + lanes)) for start in starts]


def join(builder: ir.IRBuilder, parts: list[ir.Value]) -> ir.Value:
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [_pick(builder, low, high, range(2 * low.type.count)) for low, high in pairs]
    return parts[0]
