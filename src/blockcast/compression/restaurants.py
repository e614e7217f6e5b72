"""A node of the sequence memoizer: the seating of a Pitman-Yor Chinese restaurant.

A node lists a *dish* for each symbol that it has seen, with its numbers of customers and tables.
Predicting and seating need no more. Where the sizes of tables are kept too, a dish lists those of
two or more customers. That is exact, but the lists grow with the stream, and so does their cost.
Otherwise sizes are redrawn for a split, from an urn: the paper's exact draw takes quadratic time.
"""

from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, Record, kernel, signed
from blockcast.kernels.random import uniform

# A dish, or a table, which uses only `next` and `customers`. Address 0 ends a list.
CELL = fields(
    next=np.uint32,
    first_table=np.uint32,
    customers=np.uint16,
    tables=np.uint16,
    symbol=np.uint32,
)
POOL = fields(top=np.int64, free=np.int64, used=np.int64)


class Seating(NamedTuple):
    keeps_sizes: bool
    pool: Array
    cells: Array
    generator: Array
    # Scratch space.
    pieces: Array  # the parts of a table being broken up
    sizes: Array  # a dish's tables
    joined: Array  # the table of each customer who did not open one


@kernel
def take(pool: Record, records: Array) -> int:
    """An empty record from a pool whose free ones are listed through `next`."""
    address: int = pool.free
    if address != 0:
        pool.free = records[address].next
    else:
        address = pool.top = pool.top + 1
    pool.used += 1
    records[address] = records[0]
    return address


@kernel
def release(pool: Record, records: Array, address: int) -> None:
    records[address] = records[0]
    records[address].next, pool.free = pool.free, address
    pool.used -= 1


@kernel
def find_dish(seating: Seating, node: Record, symbol: int) -> int:
    address = signed(node.first_dish)
    while address != 0 and seating.cells[address].symbol != symbol:
        address = signed(seating.cells[address].next)
    return address


@kernel
def seat(seating: Seating, node: Record, dish: int, symbol: int, d: float, above: float) -> bool:
    """Seat a customer, given the parent's chance of the symbol. Did it open a table?"""
    cell = seating.cells[dish if dish != 0 else _add_dish(seating, node, symbol)]
    at_old = cell.customers - d * cell.tables
    left = uniform(seating.generator) * (at_old + d * node.tables * above)
    if left >= at_old:
        _add_table(seating, node, cell, 1)
        return True
    cell.customers += 1
    node.customers += 1
    if not seating.keeps_sizes:
        return False
    table = cell.first_table
    while table != 0:
        left -= seating.cells[table].customers - d
        if left < 0 or (seating.cells[table].next == 0 and _singles(seating, cell) == 0):
            seating.cells[table].customers += 1
            return False
        table = seating.cells[table].next
    _list_table(seating, cell, 2)
    return False


@kernel
def unseat_one(seating: Seating, node: Record, d: float) -> None:
    """Remove a customer chosen uniformly: the paper's algorithm 6."""
    cells, left = seating.cells, int(uniform(seating.generator) * node.customers)
    before, address = 0, signed(node.first_dish)
    while left >= cells[address].customers:
        left -= cells[address].customers
        before, address = address, signed(cells[address].next)
    dish = cells[address]
    dish.customers -= 1
    node.customers -= 1
    if seating.keeps_sizes:
        if _unseat_from_list(seating, dish, left):
            return
    elif uniform(seating.generator) >= _chance_of_sitting_alone(dish, d):
        return
    dish.tables -= 1
    node.tables -= 1
    if dish.customers == 0:
        if before == 0:
            node.first_dish = dish.next
        else:
            cells[before].next = dish.next
        release(seating.pool[0], cells, address)


@kernel
def fragment(seating: Seating, lower: Record, upper: Record, d: float, lower_d: float) -> None:
    """Share a node's seating with a new, empty parent: the paper's algorithm 8.

    `d` was the node's discount, and `lower_d` is now. Each old table becomes one of the parent's,
    and breaks into pieces: tables of the node, and customers of the parent.
    """
    cells, address = seating.cells, lower.first_dish
    while address != 0:
        dish = cells[address]
        above = cells[_add_dish(seating, upper, dish.symbol)]
        shared = (
            _read_sizes(seating, dish) if seating.keeps_sizes else _draw_sizes(seating, dish, d)
        )
        listed, dish.first_table = dish.first_table, 0
        for _ in range(dish.tables - shared):
            _add_table(seating, upper, above, 1)
        for size in seating.sizes[:shared]:
            if seating.keeps_sizes:
                table, listed = listed, cells[listed].next
                release(seating.pool[0], cells, table)
            pieces = _break_table(seating, size, d, lower_d)
            for piece in seating.pieces[: pieces * seating.keeps_sizes]:
                if piece > 1:
                    _list_table(seating, dish, piece)
            dish.tables += pieces - 1
            lower.tables += pieces - 1
            _add_table(seating, upper, above, pieces)
        address = dish.next


@kernel
def close(seating: Seating, node: Record) -> None:
    cells, dish = seating.cells, node.first_dish
    while dish != 0:
        table, next_dish = cells[dish].first_table, cells[dish].next
        while table != 0:
            next_table = cells[table].next
            release(seating.pool[0], cells, table)
            table = next_table
        release(seating.pool[0], cells, dish)
        dish = next_dish


@kernel
def _read_sizes(seating: Seating, dish: Record) -> int:
    """Put those of two or more customers in `sizes`, and count them."""
    count, table = 0, dish.first_table
    while table != 0:
        seating.sizes[count] = seating.cells[table].customers
        count, table = count + 1, seating.cells[table].next
    return count


@kernel
def _draw_sizes(seating: Seating, dish: Record, d: float) -> int:
    """Likewise. Every table starts with one, and the rest join in proportion to size − d."""
    sizes, tables = seating.sizes, signed(dish.tables)
    sizes[:tables] = 1
    for seated in range(dish.customers - tables):
        left = uniform(seating.generator) * (seated + tables * (1 - d))
        if left < seated:
            table = seating.joined[int(left)]
        else:
            table = int(uniform(seating.generator) * tables)
        seating.joined[seated] = table
        sizes[table] += 1
    count = 0
    for size in sizes[:tables]:
        sizes[count], count = size, count + (size > 1)
    return count


@kernel
def _chance_of_sitting_alone(dish: Record, d: float) -> float:
    """For a customer just removed. It is exact with one table, or with one for each customer.

    Between those it tends to d × tables / customers, as it does in a large restaurant.
    """
    share = (dish.tables - 1) / dish.customers if dish.customers else 1.0
    return float(share * (d + (1 - d) * share))


@kernel
def _break_table(seating: Seating, size: int, d: float, lower_d: float) -> int:
    """Reseat `size` customers with discount `lower_d` and concentration −d, into `pieces`."""
    pieces, count = seating.pieces, 1
    pieces[0] = 1
    for seated in range(1, size):
        left, piece = uniform(seating.generator) * (seated - d) - (count * lower_d - d), 0
        if left < 0:
            pieces[count], count = 1, count + 1
            continue
        while piece < count - 1 and left >= pieces[piece] - lower_d:
            left -= pieces[piece] - lower_d
            piece += 1
        pieces[piece] += 1
    return count


@kernel
def _unseat_from_list(seating: Seating, dish: Record, customer: int) -> bool:
    """False if the dish's customer of that number sits alone."""
    cells, before, table = seating.cells, 0, signed(dish.first_table)
    while table != 0 and customer >= cells[table].customers:
        customer -= cells[table].customers
        before, table = table, signed(cells[table].next)
    if table == 0:
        return False
    cells[table].customers -= 1
    if cells[table].customers == 1:
        if before == 0:
            dish.first_table = cells[table].next
        else:
            cells[before].next = cells[table].next
        release(seating.pool[0], cells, table)
    return True


@kernel
def _singles(seating: Seating, dish: Record) -> int:
    singles, table = signed(dish.tables), dish.first_table
    while table != 0:
        singles, table = singles - 1, seating.cells[table].next
    return singles


@kernel
def _add_dish(seating: Seating, node: Record, symbol: int) -> int:
    address = take(seating.pool[0], seating.cells)
    seating.cells[address].symbol, seating.cells[address].next = symbol, node.first_dish
    node.first_dish = address
    return address


@kernel
def _add_table(seating: Seating, node: Record, dish: Record, customers: int) -> None:
    dish.customers += customers
    dish.tables += 1
    node.customers += customers
    node.tables += 1
    if customers > 1 and seating.keeps_sizes:
        _list_table(seating, dish, customers)


@kernel
def _list_table(seating: Seating, dish: Record, customers: int) -> None:
    address = take(seating.pool[0], seating.cells)
    seating.cells[address].customers, seating.cells[address].next = customers, dish.first_table
    dish.first_table = address
