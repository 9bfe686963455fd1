"""The lists of a packed snapshot. They refuse the edits that its array of gains could not follow."""

from typing import Any, NoReturn, TypeVar

_Entry = TypeVar("_Entry")


class ReadOnlyList(list[_Entry]):
    """What is unpacked from packed channels. A copy of it is a plain list."""

    __slots__ = ()

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError(
            "packed channels can't be changed in place; change links = copy.deepcopy(snapshot.channels), "
            'and then use snapshot.model_copy(update={"channels": links})'
        )

    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class FixedOrderList(list[Any]):
    """The devices or the nodes, which packed channels know by their places. Each may be replaced under its own id."""

    __slots__ = ()

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError(
            "packed channels know devices and nodes by their places, so those can't move; change a new list, and use "
            'snapshot.model_copy(update={"devices": devices})'
        )

    __delitem__ = __imul__ = clear = insert = pop = remove = reverse = sort = _refuse

    def __setitem__(self, place: Any, end: Any) -> None:
        if isinstance(place, slice) or end.id != self[place].id:
            self._refuse()
        super().__setitem__(place, end)
