"""Finds the user whose id a name could be taken for."""

from itertools import islice

from oddstree.engine.machine import State
from oddstree.journal.people.lookalikes import looks


class UserLooks:
    """Users are only ever added to a state, so each call indexes just the newcomers."""

    def __init__(self) -> None:
        self._state = 0
        self._indexed = 0
        self._owners: dict[str, str] = {}

    def resembled(self, state: State, name: str) -> set[str]:
        if id(state) != self._state or self._indexed > len(state.accounts):
            self._state, self._indexed, self._owners = id(state), 0, {}
        for user in islice(state.accounts, self._indexed, None):
            for look in looks(user):
                self._owners.setdefault(look, user)
        self._indexed = len(state.accounts)
        return {self._owners[look] for look in looks(name) if look in self._owners}
