"""Monotonic searchability and finite departure, after Scheideler, Setzer and Strothmann."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any, NamedTuple, Unpack

from attrs import frozen

from unsettle.claims.claim import Claim, ClaimOptions, Violation, Watch, require_callable
from unsettle.claims.liveness import Liveness, LivenessOptions
from unsettle.claims.safety import Predicate, stays_connected
from unsettle.errors import ModelError
from unsettle.model.action import Action, Effect
from unsettle.model.values import in_order, render


@frozen
class _SearchEvent:
    source: Any
    target: Any
    ticket: Hashable = None
    """Tells one pair's open searches apart. Searches that share a ticket share their outcome."""


@frozen
class SearchStarted(_SearchEvent):
    """Emit this when the node `source` begins a search for the id `target`."""


@frozen
class SearchSucceeded(_SearchEvent):
    """Emit this when the search reaches its target."""


@frozen
class SearchFailed(_SearchEvent):
    """Emit this when the search is given up."""


def _nodes(claim: Claim, watch: Watch, state: Any) -> Mapping[Any, Any]:
    nodes: Mapping[Any, Any] = claim.ask(watch.model.nodes, state)
    return nodes


def _staying(claim: Claim, nodes: Mapping[Any, Any], leaving: Predicate | None, key: Any) -> bool:
    return key in nodes and not (leaving and claim.test(leaving, nodes[key]))


def _require_nodes(claim: Claim, watch: Watch, state: Any) -> None:
    if not _nodes(claim, watch, state):
        raise ModelError(f"the claim {claim.name} sees no nodes; define nodes(state) on the system")


def _require_predicates(claim: str, **predicates: Predicate | None) -> None:
    for name, predicate in predicates.items():
        if predicate is not None:
            require_callable(predicate, f"{name}= of {claim}")


class _Pair(NamedTuple):
    """What is remembered of the searches from one node to another."""

    source: Any
    target: Any
    found: bool = False
    starts: tuple[tuple[Hashable, str], ...] = ()
    """Tickets in starting order, each "open", "failed", or "bound" to succeed."""

    def started(self, ticket: Hashable) -> "_Pair":
        start = (ticket, "bound" if self.found else "open")
        # Of the searches under one ticket, only the first and the last can matter.
        own = [at for at, (held, state) in enumerate(self.starts) if held == ticket]
        own = [at for at in own if self.starts[at][1] != "failed"]
        if own and self.starts[-1] == start:
            return self
        kept = [entry for at, entry in enumerate(self.starts) if at not in own[1:]]
        return self._replace(starts=(*kept, start))

    def succeeded(self, ticket: Hashable) -> "_Pair | None":
        """None if a search that started later has failed already."""
        own = [at for at, entry in enumerate(self.starts) if _is_open(entry, ticket)]
        if not own:
            return self
        earlier, later = self.starts[: own[0]], self.starts[own[0] :]
        if any(state == "failed" for _, state in later):
            return None
        bound = [(held, "bound") for held, _ in later if held != ticket]
        return self._replace(found=True, starts=(*earlier, *bound))

    def failed(self, ticket: Hashable) -> "_Pair | None":
        """None if a search that started earlier has succeeded already."""
        if (ticket, "bound") in self.starts:
            return None
        starts: list[tuple[Hashable, str]] = []
        for entry in self.starts:
            if not (entry[1] == "failed" or _is_open(entry, ticket)):
                starts.append(entry)
            elif starts and starts[-1][1] != "failed":
                # A failure matters only while an earlier search may still succeed.
                starts.append((None, "failed"))
        return self._replace(starts=tuple(starts))


def _is_open(entry: tuple[Hashable, str], ticket: Hashable) -> bool:
    return entry[0] == ticket and entry[1] != "failed"


class _Monotonic(Claim):
    default_name = "monotonic"
    remembers = True
    vacuous = "no search ended after an earlier one between the same nodes had succeeded"

    def __init__(self, leaving: Any, since: Any, options: ClaimOptions) -> None:
        _require_predicates("monotonic_searchability", leaving=leaving, since=since)
        super().__init__(options)
        self.leaving, self.since = leaving, since

    def begin(self, watch: Watch, state: Any) -> Any:
        _require_nodes(self, watch, state)
        return self._armed(state)

    def _armed(self, state: Any) -> frozenset[_Pair] | None:
        """The memory once searches count; None before."""
        return frozenset() if self.since is None or self.test(self.since, state) else None

    def advance(
        self, watch: Watch, memory: Any, before: Any, action: Action, after: Any, effect: Effect
    ) -> Any:
        if memory is None:
            return None if after is before else self._armed(after)
        for event in effect.events:
            if isinstance(event, _SearchEvent):
                memory = self._record(watch, memory, event, after)
                if isinstance(memory, Violation):
                    break
        return memory

    def _record(
        self, watch: Watch, memory: frozenset[_Pair], event: _SearchEvent, state: Any
    ) -> frozenset[_Pair] | Violation:
        ends, nodes = (event.source, event.target), _nodes(self, watch, state)
        old = next((pair for pair in memory if pair[:2] == ends), None) or _Pair(*ends)
        if not all(_staying(self, nodes, self.leaving, end) for end in ends):
            return memory - {old}
        if isinstance(event, SearchStarted):
            return memory - {old} | {old.started(event.ticket)}
        watch.exercised = watch.exercised or (event.ticket, "bound") in old.starts
        new = (old.succeeded if isinstance(event, SearchSucceeded) else old.failed)(event.ticket)
        if new is None:
            source, target = map(render, ends)
            why = f"a search from {source} for {target} succeeded, and one that began later failed"
            return Violation(why, ends)
        return memory - {old} | {new} if new.found or new.starts else memory - {old}


def monotonic_searchability(
    *,
    leaving: Predicate | None = None,
    since: Predicate | None = None,
    **options: Unpack[ClaimOptions],
) -> Claim:
    """If a search succeeds, no search between the same nodes that starts later fails.

    A pair is exempt once `leaving(node)` holds for either end, or either is gone. With `since`,
    only the searches that start after the first state in which it holds are counted.
    """
    return _Monotonic(leaving, since, options)


class _OpenSearch(NamedTuple):
    source: Any
    target: Any
    ticket: Hashable
    must_succeed: bool


class _NonTrivial(Liveness):
    default_name = "non-trivial"
    liveness = "persisting"
    remembers = True
    vacuous = "no search for a staying node started in a settled state and ended"

    def __init__(self, settled: Predicate, leaving: Any, options: LivenessOptions) -> None:
        require_callable(settled, "the first argument of searches_succeed")
        _require_predicates("searches_succeed", leaving=leaving)
        super().__init__(options)
        self.settled, self.leaving = settled, leaving

    def begin(self, watch: Watch, state: Any) -> Any:
        _require_nodes(self, watch, state)
        return frozenset()

    def advance(
        self, watch: Watch, memory: Any, before: Any, action: Action, after: Any, effect: Effect
    ) -> Any:
        events = [event for event in effect.events if isinstance(event, _SearchEvent)]
        if not events and (not memory or after is before):
            return memory
        nodes, searches = _nodes(self, watch, after), memory

        def stays(key: Any) -> bool:
            return _staying(self, nodes, self.leaving, key)

        for event in events:
            key = (event.source, event.target, event.ticket)
            known = next((search for search in searches if search[:3] == key), None)
            if isinstance(event, SearchStarted):
                if known is None:
                    due = stays(event.target) and bool(self.test(self.settled, before))
                    searches |= {_OpenSearch(*key, due)}
            elif known:
                searches -= {known}
                if known.must_succeed and stays(event.source) and stays(event.target):
                    watch.exercised = True
                    if isinstance(event, SearchFailed):
                        why = f"{_named(known)} started in a settled state, and failed"
                        return Violation(why, key[:2])
        gave_up = {source for source in {search.source for search in searches} if not stays(source)}
        if gave_up:
            return frozenset(search for search in searches if search.source not in gave_up)
        return searches

    def pending(self, memory: Any) -> Collection[Hashable]:
        return memory  # type: ignore[no-any-return]

    def complaint(self, state: Any, obligation: Any) -> Violation:
        return Violation(f"{_named(obligation)} has no outcome", [obligation.source])


def _named(search: _OpenSearch) -> str:
    return f"a search from {render(search.source)} for {render(search.target)}"


def searches_succeed(
    settled: Predicate, *, leaving: Predicate | None = None, **options: Unpack[LivenessOptions]
) -> Claim:
    """Every search of a staying node ends, and succeeds if it starts in a `settled` state.

    Only a search for a staying node has to succeed. With `converges(settled)`, this makes
    monotonic searchability non-trivial.
    """
    return _NonTrivial(settled, leaving, options)


class _StayingAwake(Claim):
    default_name = "departure-awake"
    vacuous = "no node exited"

    def __init__(self, leaving: Predicate, options: ClaimOptions) -> None:
        super().__init__(options)
        self.leaving = leaving

    def begin(self, watch: Watch, state: Any) -> Any:
        _require_nodes(self, watch, state)

    def advance(
        self, watch: Watch, memory: Any, before: Any, action: Action, after: Any, effect: Effect
    ) -> Any:
        if after is before:
            return None
        nodes = _nodes(self, watch, before)
        for key in in_order(nodes.keys() - _nodes(self, watch, after).keys()):
            watch.exercised = True
            if not self.test(self.leaving, nodes[key]):
                return Violation(f"{render(key)} exited, though it was staying", [key])
        return None


class _LeavingGone(Liveness):
    default_name = "departure-gone"
    liveness = "persisting"
    remembers = True
    tolerates_environment = False
    vacuous = "no node was leaving"

    def __init__(self, leaving: Predicate, options: LivenessOptions) -> None:
        super().__init__(options)
        self.leaving = leaving

    def begin(self, watch: Watch, state: Any) -> Any:
        _require_nodes(self, watch, state)
        return self._leavers(watch, state, frozenset())

    def _leavers(self, watch: Watch, state: Any, known: frozenset[Any]) -> frozenset[Any]:
        # A node that has once been leaving is owed its exit, whatever it says later.
        nodes = _nodes(self, watch, state).items()
        found = [key for key, node in nodes if key in known or self.test(self.leaving, node)]
        watch.exercised = watch.exercised or bool(found)
        return known if known == frozenset(found) else frozenset(found)

    def advance(
        self, watch: Watch, memory: Any, before: Any, action: Action, after: Any, effect: Effect
    ) -> Any:
        return memory if after is before else self._leavers(watch, after, memory)

    def pending(self, memory: Any) -> Collection[Hashable]:
        return memory  # type: ignore[no-any-return]

    def complaint(self, state: Any, obligation: Hashable) -> Violation:
        return Violation(f"{render(obligation)} is leaving and has not exited", [obligation])


class Departure(NamedTuple):
    """The three parts of the Finite Departure Problem."""

    awake: Claim
    gone: Claim
    connected: Claim


def finite_departure(leaving: Predicate, **options: Unpack[LivenessOptions]) -> Departure:
    """No staying node exits, every leaving node does, and staying nodes remain connected.

    `leaving(node)` says whether a node wants to leave. `name` is the prefix of the three claims'
    names. A bound, and `despite`, apply to the second.
    """
    require_callable(leaving, "the first argument of finite_departure")
    prefix = options.get("name", "departure")

    def part(name: str, accepted: Any) -> Any:
        kept = {key: value for key, value in options.items() if key in accepted}
        return {**kept, "name": f"{prefix}-{name}"}

    common = ClaimOptions.__annotations__
    return Departure(
        _StayingAwake(leaving, part("awake", common)),
        _LeavingGone(leaving, part("gone", options)),
        stays_connected(among=lambda node: not leaving(node), **part("connected", common)),
    )
