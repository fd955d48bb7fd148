"""The protocols on rings of any ids."""

from typing import Any

from unsettle import Network, Spec, converges, invariant, reachable, spec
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


def without_lookups(protocol: First) -> Network[Any, Any]:
    """Lookups change no node, so claims about nodes alone do without them."""
    return Network(protocol, channels="set", without=NO_LOOKUPS)


def pastry_spec(
    protocol: First, lookups: int | None = None, *, refuted: bool = False, more: Any = ()
) -> Spec:
    ring, is_true = protocol.ring, Properties(protocol.ring)
    quiet = without_lookups(protocol)
    expect: Any = "refuted" if refuted else "holds"
    return Spec(
        Network(protocol, channels="set", budgets={"lookup": lookups} if lookups else None),
        start=any_ring(ring, range(2, 6 + 2 * ring.leaves)),
        scope={"n": 3, "bits": 2, "lookups": 2},
        depth=lambda n: 30 * n * ring.leaves,
        layout="ring",
        claims=[
            invariant(
                is_true.correct_delivery,
                when=is_true.can_deliver,
                name="correct-delivery",
                source="Property 2",
                expect=expect,
                # A lookup changes no node and may be made at any, so routing one shows nothing new.
                system=Network(type(protocol)(ring, lookups="covered"), channels="set"),
                effort=0.5,
            ),
            *(
                invariant(holds, name=name, source=source, expect=verdict, system=quiet, effort=0.5)
                for holds, name, source, verdict in [
                    (is_true.neighbor_prop, "neighbor-prop", "Section 4.3", expect),
                    (is_true.neighbor_closest, "neighbor-closest", "Section 5", expect),
                    (is_true.half_neighbor, "half-neighbor", "Section 5", "holds"),
                ]
            ),
            invariant(is_true.type_invariant, name="types", source="TypeInvariant", effort=0.3),
            *more,
        ],
    )


@spec
def first(bits: Bits = 8, l: Leaves = 1, lookups: Lookups = None) -> Spec:
    return pastry_spec(First(Ring(bits, l)), lookups, refuted=True)


@spec
def lease(bits: Bits = 8, l: Leaves = 1, lookups: Lookups = None) -> Spec:
    return pastry_spec(Lease(Ring(bits, l)), lookups, refuted=True)


def one_joiner_spec(protocol: OneJoiner, lookups: int | None = None) -> Spec:
    finish = converges(
        joins_are_done,
        name="joins-finish",
        source="Ours",
        rounds=lambda n: 9 * n,
        system=without_lookups(protocol),
        effort=0.5,
    )
    return pastry_spec(protocol, lookups, more=[finish])


@spec
def one_joiner(bits: Bits = 8, l: Leaves = 1, lookups: Lookups = None) -> Spec:
    return one_joiner_spec(OneJoiner(Ring(bits, l)), lookups)


def _all_joined(overlay: Overlay) -> bool:
    """Every node is ready, and four or more of them got there by leases alone."""
    ready = having(overlay, "ready")
    return len(ready) == len(overlay) and sum(i.id not in i.lease for i in ready) >= 4


@spec
def churn(bits: Bits = 8, l: Leaves = 1, lookups: Lookups = None) -> Spec:
    protocol, wider = Churn(Ring(bits, l)), Churn(Ring(bits, l + 1))
    more = [
        reachable(_all_joined, name="joins-can-finish", source="Section 3.3"),
        # LSRepair needs a side that is neither empty nor full.
        invariant(
            Properties(wider.ring).type_invariant,
            name="types-wider",
            source="TypeInvariant, at l+1",
            system=without_lookups(wider),
            start=any_ring(wider.ring, range(2, 8 + 2 * l)),
            effort=0.3,
        ),
    ]
    return pastry_spec(protocol, lookups, refuted=True, more=more)
