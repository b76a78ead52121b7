"""A ledger's expected payments by month, for lanes that each keep their own time.

Lanes are policies or draws. Their birthdays, anniversaries and starting nodes may all differ.
"""

import numpy as np

from bayes_ltc.markov.graph import kernel


@kernel
def _blend(
    year: np.ndarray, month: int, birthday: np.ndarray, new_year: float, out: np.ndarray
) -> None:
    """One month's chances: each side of the birthday and of New Year counts for its time."""
    later = min(max(month + 1 - new_year, 0.0), 1.0)
    older = np.minimum(np.maximum(month + 1 - birthday, 0.0), 1.0)
    out[:] = 0.0
    for aged in range(year.shape[0]):
        for turned in range(year.shape[1]):
            share = (older if aged else 1 - older) * (later if turned else 1 - later)
            weight = share.astype(out.dtype)
            if weight.any():
                for cell in range(len(out)):
                    for lane in range(len(weight)):
                        out[cell, lane] += weight[lane] * year[aged, turned, cell, lane]


@kernel
def monthly_payments(
    steps: np.ndarray,
    birthday: np.ndarray,
    new_year: float,
    start: np.ndarray,
    odd: np.ndarray,
    counting: np.ndarray,
    persistence: np.ndarray,
    stride: float,
    first_move: np.ndarray,
    cell: np.ndarray,
    share: np.ndarray,
    lapsing: np.ndarray,
    target: np.ndarray,
    amount: np.ndarray,
    due: np.ndarray,
) -> np.ndarray:
    """What is paid at each month's end, and what is due at its start, unscaled: (2, month, lane).

    ``steps`` has the monthly chances as (year, birthday passed, New Year passed, cell, lane),
    where ``birthday`` and ``new_year`` count months from each year's start. A lane starts in node
    ``start[0]``, but for the share ``odd`` in ``start[1]``. ``counting``, the share of a month in
    phase 1, and ``persistence`` are (month, lane); of their last month only what is due is found.
    Only the month in the middle of each ``stride`` of months runs a balance down.
    The rest is a `Ledger`, whose moves from a node begin at its ``first_move``.
    """
    (months, lanes), nodes = counting.shape, due.shape[1]
    out = np.zeros((2, months, lanes), steps.dtype)
    # Only the nodes reached are held, side by side, since they are few of a block's whole chain.
    held, earlier = np.empty((nodes, lanes), steps.dtype), np.empty((nodes, lanes), steps.dtype)
    reached, origins = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    place, count = np.full(nodes, -1), 0
    for lane in range(lanes):
        for side in range(1 + (odd[lane] > 0)):
            node = start[side, lane]
            if place[node] < 0:
                place[node], reached[count], held[count] = count, node, 0.0
                count += 1
            held[place[node], lane] += odd[lane] if side else 1 - odd[lane]

    whole = np.empty(steps.shape[3:], steps.dtype)
    chances = np.empty((2, *steps.shape[3:]), steps.dtype)
    for month in range(months):
        held, earlier, reached, origins = earlier, held, origins, reached
        before, count, last = count, 0, month == months - 1
        total, owed = out[0, month], out[1, month]
        for k in range(before):
            place[origins[k]] = -1
        if not last:
            _blend(steps[month // 12], month % 12, birthday, new_year, whole)
        for phase in range(2):
            weight = counting[month] if phase else (1 - counting[month]).astype(steps.dtype)
            if not weight.any():
                continue
            targets = target[phase if (month + 1 + stride / 2) % stride < 1 else 0]
            for c in range(0 if last else len(whole)):
                for lane in range(lanes):
                    chances[0, c, lane] = weight[lane] * whole[c, lane]
                for lane in range(lanes):
                    chances[1, c, lane] = persistence[month, lane] * chances[0, c, lane]
            for k in range(before):
                node = origins[k]
                if due[phase, node]:
                    for lane in range(lanes):
                        owed[lane] += weight[lane] * earlier[k, lane]
                for m in range(first_move[node], 0 if last else first_move[node + 1]):
                    c, to, paid, part = cell[m], targets[m], amount[phase, m], share[m]
                    if paid:
                        for lane in range(lanes):
                            total[lane] += paid * chances[0, c, lane] * earlier[k, lane]
                    at, kept = place[to], int(lapsing[m])
                    if at < 0:
                        at, place[to], reached[count] = count, count, to
                        count += 1
                        for lane in range(lanes):
                            held[at, lane] = part * chances[kept, c, lane] * earlier[k, lane]
                    else:
                        for lane in range(lanes):
                            held[at, lane] += part * chances[kept, c, lane] * earlier[k, lane]
    return out
