"""Dijkstra's K-state token ring (Self-stabilizing systems in spite of distributed control)."""

from attrs import evolve, frozen

from unsettle import Choose, Commands, Scope, Update, View, action


@frozen
class Machine:
    id: int
    value: int


class TokenRing(Commands[Machine]):
    """Machine 0 is the bottom machine. Each reads the one before it."""

    def __init__(self, k: int) -> None:
        self.k = k

    def before(self, p: Machine, view: View[Machine]) -> int:
        return view[view.ids[p.id - 1]].value

    def privileged(self, p: Machine, view: View[Machine]) -> bool:
        return (p.value == self.before(p, view)) == (p.id == 0)

    @action(when=privileged)
    def move(self, p: Machine, view: View[Machine]) -> Update[Machine]:
        value = (p.value + 1) % self.k if p.id == 0 else self.before(p, view)
        return Update(evolve(p, value=value))

    def arbitrary_node(self, choose: Choose, scope: Scope) -> Machine:
        return Machine(scope.owner, choose(range(self.k)))
