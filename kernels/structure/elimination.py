"""Planning the Gaussian elimination of a sparse matrix, with every pivot on the diagonal."""

from collections.abc import Sequence


def eliminate(pattern: Sequence[set[int]]) -> tuple[list[int], list[list[int]]]:
    """Order the pivots by Markowitz's rule, so that few zeros are filled in.

    `pattern` has the columns of each row that may not be zero. Returns the order, and each row's
    columns once it is filled in, in that order.
    """
    rows = [row - {i} for i, row in enumerate(pattern)]
    columns = [{i for i, row in enumerate(rows) if j in row} for j in range(len(rows))]
    filled, left = [{i} for i in range(len(rows))], dict.fromkeys(range(len(rows)))
    order: list[int] = []
    while left:
        order.append(pivot := min(left, key=lambda i: len(rows[i]) * len(columns[i])))
        del left[pivot]
        filled[pivot] |= rows[pivot]
        for i in columns[pivot]:
            filled[i].add(pivot)
            rows[i] |= rows[pivot]
            rows[i] -= {i, pivot}
        for j in rows[pivot]:
            columns[j] |= columns[pivot]
            columns[j] -= {j, pivot}
    rank = {pivot: place for place, pivot in enumerate(order)}
    return order, [sorted(row, key=rank.__getitem__) for row in filled]
