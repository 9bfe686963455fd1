"""When servers are busy. Work that is booked later takes only the time that earlier work has left."""

import numpy as np

from fran_solver.compiled.kernels import inline, inner
from fran_solver.compiled.structs import Row, Struct, Table, copy_row

_FIRST_ROOM = 4


class Stretch(Row):
    start: float
    end: float


class _Server(Row):
    first: int  # of its stretches, which are apart and in order
    end: int
    room: int


class Timetable(Struct):
    servers: Table[_Server]
    stretches: Table[Stretch]
    used: int

    def __init__(self, servers: int, bookings: int) -> None:
        """A server that fills its room moves to one twice as large, which wastes at most three parts in four."""
        super().__init__(servers=_Server.table(servers), stretches=np.empty(_FIRST_ROOM * bookings, Stretch.dtype))

    @inner
    def clear(self) -> None:
        self.used = 0
        for i in range(len(self.servers)):
            self.servers[i].first = self.servers[i].end = self.servers[i].room = 0

    @inline
    def first_after(self, server: int, time: float) -> int:
        """The place of its first stretch that doesn't end before this time."""
        low, high = self.servers[server].first, self.servers[server].end
        while low < high:
            middle = low + high >> 1
            low, high = (middle + 1, high) if self.stretches[middle].end < time else (low, middle)
        return low

    @inline
    def finish(self, server: int, ready: float, duration: float) -> float:
        """When so much work would end, in the earliest free time from when it is ready."""
        if duration > 0:
            for i in range(self.first_after(server, ready), self.servers[server].end):
                gap = self.stretches[i].start - ready
                if gap >= duration:
                    break
                duration, ready = duration - max(gap, 0.0), self.stretches[i].end
        return ready + duration

    @inner
    def book(self, server: int, start: float, end: float) -> None:
        """All of this time that is still free."""
        own, stretches = self.servers[server], self.stretches
        if own.end - own.first == own.room:
            for i in range(own.room):
                copy_row(stretches[self.used + i], stretches[own.first + i])
            own.first, own.end, own.room = self.used, self.used + own.room, max(2 * own.room, _FIRST_ROOM)
            self.used += own.room
        place = past = self.first_after(server, start)
        while past < own.end and stretches[past].start <= end:
            start, end, past = min(start, stretches[past].start), max(end, stretches[past].end), past + 1
        shift = place + 1 - past
        for i in range(own.end - past if shift else 0):
            source = own.end - 1 - i if shift > 0 else past + i
            copy_row(stretches[source + shift], stretches[source])
        stretches[place].start, stretches[place].end, own.end = start, end, own.end + shift
