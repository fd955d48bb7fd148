"""The protocols on rings of any ids."""

from collections.abc import Iterable
from typing import Any, Literal

from unsettle import Claim, Network, Spec, converges, invariant, reachable, spec
from unsettle_properties.pastry.predicates import Properties, joins_are_done
from unsettle_properties.pastry.settings import Bits, Leaves, Lookups
from unsettle_properties.pastry.starts import any_ring
from unsettle_protocols.pastry.churn import Churn
from unsettle_protocols.pastry.first import First
from unsettle_protocols.pastry.lease import Lease
from unsettle_protocols.pastry.one_joiner import OneJoiner
from unsettle_protocols.pastry.ring import Ring
from unsettle_protocols.pastry.state import Overlay, having

NO_LOOKUPS = ("lookup", "deliver", "route_lookup")
"""Lookups change no node, so claims about nodes alone do without them."""
Expectation = Literal["holds", "refuted"]


def network(
    protocol: First, lookups: int | None = None, without: Iterable[str] = ()
) -> Network[Any, Any]:
    if isinstance(protocol, Churn) and protocol.ring.leaves == 1:
        without = (*without, "ls_repair")  # It needs a side that is neither empty nor full.
    budgets = {"lookup": lookups} if lookups else None
    return Network(protocol, channels="set", without=without, budgets=budgets)


def pastry_spec(protocol: First, lookups: int | None, claims: list[Claim], n: int = 3) -> Spec:
    ring, is_true = protocol.ring, Properties(protocol.ring)
    quiet = network(protocol, without=NO_LOOKUPS)
    return Spec(
        network(protocol, lookups),
        start=any_ring(ring, range(2, 6 + 2 * ring.leaves)),
        scope={"n": n, "bits": 2, "lookups": 1},
        depth=lambda n: 30 * n * ring.leaves,
        layout="ring",
        claims=[
            *claims,
            invariant(
                is_true.half_neighbor,
                name="half-neighbor",
                source="Section 5",
                system=quiet,
                effort=0.3,
            ),
            invariant(is_true.type_invariant, name="types", source="TypeInvariant", effort=0.2),
        ],
    )


def delivery_claims(protocol: First, expect: Expectation) -> list[Claim]:
    is_true, quiet = Properties(protocol.ring), network(protocol, without=NO_LOOKUPS)
    # A lookup changes no node and may be made at any, so routing one shows nothing new.
    direct = network(type(protocol)(protocol.ring, lookups="covered"))
    shared: Any = {"expect": expect, "effort": 0.5}
    return [
        invariant(
            is_true.correct_delivery,
            when=is_true.can_deliver,
            name="correct-delivery",
            source="Property 2",
            system=direct,
            **shared,
        ),
        invariant(
            is_true.neighbor_prop,
            name="neighbor-prop",
            source="Section 4.3",
            system=quiet,
            **shared,
        ),
        invariant(
            is_true.neighbor_closest,
            name="neighbor-closest",
            source="Section 5",
            system=quiet,
            **shared,
        ),
    ]


@spec
def first(bits: Bits = 8, l: Leaves = 1, lookups: Lookups = None) -> Spec:
    protocol = First(Ring(bits, l))
    return pastry_spec(protocol, lookups, delivery_claims(protocol, "refuted"), n=4)


@spec
def lease(bits: Bits = 8, l: Leaves = 1, lookups: Lookups = None) -> Spec:
    protocol = Lease(Ring(bits, l))
    return pastry_spec(protocol, lookups, delivery_claims(protocol, "refuted"))


def one_joiner_spec(protocol: OneJoiner, lookups: int | None = None) -> Spec:
    finish = converges(
        joins_are_done,
        name="joins-finish",
        source="Ours",
        rounds=lambda n: 10 * (n - 1),
        system=network(protocol, without=NO_LOOKUPS),
        effort=0.5,
    )
    return pastry_spec(protocol, lookups, [*delivery_claims(protocol, "holds"), finish])


@spec
def one_joiner(bits: Bits = 8, l: Leaves = 1, lookups: Lookups = None) -> Spec:
    return one_joiner_spec(OneJoiner(Ring(bits, l)), lookups)


def all_joined(overlay: Overlay) -> bool:
    """Every node is ready, and at least two got there by joining: Init leases a node to itself."""
    ready = having(overlay, "ready")
    return len(ready) == len(overlay) and sum(i.id not in i.lease for i in ready) >= 2


@spec
def churn(bits: Bits = 8, l: Leaves = 1, lookups: Lookups = None) -> Spec:
    """Every run of `lease` is a run of this, so what fails there is not claimed again."""
    protocol, wider = Churn(Ring(bits, l)), Churn(Ring(bits, l + 1))
    claims = [
        reachable(
            all_joined,
            name="joins-can-finish",
            source="Section 3.3",
            system=network(protocol, without=NO_LOOKUPS),
        ),
        invariant(
            Properties(protocol.ring).neighbor_prop,
            name="neighbor-prop-without-joins",
            source="Section 4.3",
            system=network(protocol, without=(*NO_LOOKUPS, "join")),
            start=any_ring(protocol.ring, range(2, 6 + 2 * l), all_ready=True),
            effort=0.3,
        ),
        invariant(
            Properties(wider.ring).type_invariant,
            name="types-wider",
            source="TypeInvariant, at l+1",
            system=network(wider, without=NO_LOOKUPS),
            start=any_ring(wider.ring, range(2, 8 + 2 * l)),
            effort=0.3,
        ),
    ]
    return pastry_spec(protocol, lookups, claims)
