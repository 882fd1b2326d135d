"""The fast engine: best upper sets of the coordinate-wise order, without listing its edges.

Points with a positive gain (senders) ship it to points above them (receivers), which take up to
minus their own gain. When no more can be shipped, the smallest best upper set is whatever the
gain left over can reach: upwards from a sender, and from a receiver back to its senders.

A greedy pass ships most of it, and in one or two dimensions all. Push-relabel ships the rest.
"""

from typing import NamedTuple

import numpy as np

from irp_core.isotonic.groups import Groups
from irp_core.isotonic.kdtree import (
    ABSENT,
    Tree,
    build_tree,
    least_above,
    refresh,
    refresh_all,
    take_above,
)
from irp_core.jit import compiled, inner, kernel

_UNREACHED = 2**40


class _Flow(NamedTuple):
    """Shipment s is link 2s in its sender's list and link 2s + 1 in its receiver's."""

    balance: np.ndarray  # [points]: left to send, or minus the room left
    label: np.ndarray  # [points]: at most the number of moves to a receiver with room
    head: np.ndarray  # [points]: the newest link, or -1
    cursor: np.ndarray  # [points]: a receiver's links before this one lead to no lower label
    queue: np.ndarray  # [points]: scratch
    taken: np.ndarray  # [points]: scratch
    partner: np.ndarray  # [links]: the point at the other end
    older: np.ndarray  # [links]: the next link of the list, or -1
    amount: np.ndarray  # [shipments]
    n_shipments: np.ndarray  # [1]


@inner
def _record(flow: _Flow, sender: int, receiver: int, amount: int) -> None:
    link = 2 * flow.n_shipments[0]
    flow.amount[link // 2] = amount
    flow.partner[link], flow.partner[link + 1] = receiver, sender
    flow.older[link], flow.older[link + 1] = flow.head[sender], flow.head[receiver]
    flow.head[sender], flow.head[receiver] = link, link + 1
    flow.n_shipments[0] += 1


@compiled
def _new_flow(balance: np.ndarray, capacity: int) -> _Flow:
    points = len(balance)
    flow = _Flow(
        balance,
        np.empty(points, np.int64),
        np.empty(points, np.int64),
        np.empty(points, np.int64),
        np.empty(points, np.int64),
        np.empty(points, np.int64),
        np.empty(2 * capacity, np.int64),
        np.empty(2 * capacity, np.int64),
        np.empty(capacity, np.int64),
        np.empty(1, np.int64),
    )
    flow.n_shipments[0] = 0
    for point in range(points):
        flow.head[point] = -1
    return flow


@compiled
def _renewed(old: _Flow, spare: int) -> _Flow:
    """The same flow without its emptied shipments, and with room for `spare` new ones."""
    flow = _new_flow(old.balance, old.n_shipments[0] + spare)
    for shipment in range(old.n_shipments[0]):
        if old.amount[shipment] > 0:
            link = 2 * shipment
            _record(flow, old.partner[link + 1], old.partner[link], old.amount[shipment])
    return flow


@kernel
def _ship_greedily(flow: _Flow, receivers: Tree, coordinates: np.ndarray) -> bool:
    """Serve the senders from the last to the first. Return whether any gain is left over.

    A receiver above one sender is above all later-served ones on axis 0, so the lowest on the
    other axes is the one they will miss least.
    """
    for slot in range(len(receivers.point)):
        height = 0
        for axis in range(1, coordinates.shape[1]):
            height += receivers.coordinates[slot, axis]
        receivers.key[slot] = height if flow.balance[receivers.point[slot]] < 0 else ABSENT
    refresh_all(receivers)
    left_over = False
    for sender in range(len(coordinates) - 1, -1, -1):
        while flow.balance[sender] > 0:
            slot = least_above(receivers, coordinates[sender], 0)
            if slot < 0:
                left_over = True
                break
            receiver = receivers.point[slot]
            _record(flow, sender, receiver, _fill(flow, sender, receiver))
            if flow.balance[receiver] == 0:
                receivers.key[slot] = ABSENT
                refresh(receivers, receivers.leaf[slot])
    return left_over


@inner
def _fill(flow: _Flow, sender: int, receiver: int) -> int:
    amount = min(flow.balance[sender], -flow.balance[receiver])
    flow.balance[sender] -= amount
    flow.balance[receiver] += amount
    return amount


@kernel
def _label_by_distance(flow: _Flow, others: Tree, coordinates: np.ndarray, sign: np.int64) -> None:
    """Search breadth first from the points whose balance has this sign.

    Moves lead to the `others` above a point, and from those along their shipments. (For a plain
    -1 and 1, numba would compile this twice.)
    """
    for slot in range(len(others.point)):
        others.key[slot] = 0
    refresh_all(others)
    done = queued = 0
    for point in range(len(coordinates)):
        flow.label[point] = _UNREACHED
        if flow.balance[point] * sign > 0:
            flow.label[point], flow.queue[queued] = 0, point
            queued += 1
    while done < queued:
        point = flow.queue[done]
        done += 1
        for place in range(take_above(others, coordinates[point], flow.taken)):
            other = flow.taken[place]
            flow.label[other] = flow.label[point] + 1
            link = flow.head[other]
            while link >= 0:
                partner = flow.partner[link]
                if flow.amount[link // 2] > 0 and flow.label[partner] == _UNREACHED:
                    flow.label[partner], flow.queue[queued] = flow.label[other] + 1, partner
                    queued += 1
                link = flow.older[link]


@inner
def _push(flow: _Flow, sender: int, receiver: int, back: int) -> int:
    """Ship to a receiver, which makes room by returning shipments to senders of lower label.

    Those join the circular queue at `back`; the new back is returned.
    """
    shipped = _fill(flow, sender, receiver)
    link = flow.cursor[receiver]
    while link >= 0:
        rival = flow.partner[link]
        if flow.amount[link // 2] == 0 or flow.label[rival] > flow.label[receiver]:
            link = flow.older[link]
            continue
        amount = min(flow.balance[sender], flow.amount[link // 2])
        if amount == 0:
            break
        if flow.balance[rival] == 0:
            flow.queue[back % len(flow.queue)] = rival
            back += 1
        flow.amount[link // 2] -= amount
        flow.balance[rival] += amount
        flow.balance[sender] -= amount
        shipped += amount
    flow.cursor[receiver] = link
    _record(flow, sender, receiver, shipped)
    return back


@inner
def _relabel(flow: _Flow, receiver: int) -> None:
    """Lift a full receiver to one above the lowest of its senders."""
    lowest = _UNREACHED
    link = flow.cursor[receiver] = flow.head[receiver]
    while link >= 0:
        if flow.amount[link // 2] > 0:
            lowest = min(lowest, flow.label[flow.partner[link]] + 1)
        link = flow.older[link]
    flow.label[receiver] = lowest


@inner
def _start_round(flow: _Flow, receivers: Tree) -> tuple[int, int]:
    """Key the receivers by label and queue the senders that can still ship.

    Return the number of those, and the highest label.
    """
    highest = 0
    for slot in range(len(receivers.point)):
        receiver = receivers.point[slot]
        flow.cursor[receiver] = flow.head[receiver]
        label = flow.label[receiver]
        receivers.key[slot] = label if label < _UNREACHED else ABSENT
        highest = max(highest, label if label < _UNREACHED else 0)
    refresh_all(receivers)
    count = 0
    for point in range(len(flow.balance) - 1, -1, -1):
        if flow.balance[point] > 0 and flow.label[point] < _UNREACHED:
            flow.queue[count] = point
            count += 1
    return count, highest


@kernel
def _push_and_relabel(flow: _Flow, receivers: Tree, coordinates: np.ndarray, pushes: int) -> bool:
    """Push at most so many times. Return whether any sender could ship at the start.

    A sender that is cut off from all room would climb for ever, so one that passes the highest
    label waits for the next round.
    """
    front = 0
    back, highest = _start_round(flow, receivers)
    for _ in range(pushes):
        if front == back:
            break
        sender = flow.queue[front % len(flow.queue)]
        slot = least_above(receivers, coordinates[sender], flow.label[sender])
        if slot < 0 or receivers.key[slot] > highest:
            front += 1
            continue
        receiver = receivers.point[slot]
        flow.label[sender] = flow.label[receiver] + 1
        back = _push(flow, sender, receiver, back)
        front += flow.balance[sender] == 0
        if flow.balance[receiver] == 0 and flow.cursor[receiver] < 0:
            _relabel(flow, receiver)
            receivers.key[slot] = flow.label[receiver]
            refresh(receivers, receivers.leaf[slot])
    return back > 0


@compiled
def _cut_group(
    coordinates: np.ndarray, flipped: np.ndarray, balance: np.ndarray, upper: np.ndarray
) -> None:
    size = len(balance)
    by_role = np.empty(size, np.int64)
    n_senders = 0
    for point in range(size):
        if balance[point] > 0:
            by_role[n_senders] = point
            n_senders += 1
        else:
            by_role[size - 1 - point + n_senders] = point
    if n_senders == 0:
        return
    receivers = build_tree(coordinates, by_role[n_senders:])
    flow = _new_flow(balance, size)
    if not _ship_greedily(flow, receivers, coordinates):
        return
    if coordinates.shape[1] > 2:
        senders = build_tree(flipped, by_role[:n_senders])
        shipping = True
        while shipping:  # Labels drift below the true distances, so each round resets them.
            flow = _renewed(flow, size)
            _label_by_distance(flow, senders, flipped, np.int64(-1))
            shipping = _push_and_relabel(flow, receivers, coordinates, size)
    _label_by_distance(flow, receivers, coordinates, np.int64(1))
    for point in range(size):
        upper[point] = flow.label[point] < _UNREACHED


@compiled
def _cut_groups(
    coordinates: np.ndarray,
    flipped: np.ndarray,
    balance: np.ndarray,
    bounds: np.ndarray,
    upper: np.ndarray,
) -> None:
    for group in range(len(bounds) - 1):
        rows = slice(bounds[group], bounds[group + 1])
        _cut_group(coordinates[rows], flipped[rows], balance[rows], upper[rows])


class TransportEngine:
    """Cuts groups of `points`: distinct integer rows in lexicographic order."""

    def __init__(self, points: np.ndarray) -> None:
        self._points = np.ascontiguousarray(points, np.int32)

    def __call__(self, groups: Groups, gains: np.ndarray) -> np.ndarray:
        coordinates = self._points.take(groups.points, axis=0)
        upper = np.zeros(len(gains), bool)
        bounds = np.append(groups.first, len(gains))
        _cut_groups(coordinates, -coordinates, gains.copy(), bounds, upper)
        return upper
