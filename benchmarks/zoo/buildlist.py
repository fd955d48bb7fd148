"""Faults seeded in the repaired Build-List protocols."""

from collections.abc import Callable
from functools import partial

from attrs import evolve

from unsettle import Case, Reaction, Spec, World, spec
from unsettle_properties.buildlist.repaired import StartKind, repaired_spec
from unsettle_properties.buildlist.settings import MostJunk, Searches
from unsettle_protocols.buildlist.plus import BuildListPlus
from unsettle_protocols.buildlist.repairs import repaired
from unsettle_protocols.buildlist.star import BuildListStar
from unsettle_protocols.buildlist.state import (
    ForwardProbe,
    Introduce,
    Message,
    Peer,
    ProbeFail,
    ProbeSuccess,
    Result,
    ReverseAndLinearize,
    ReverseAndLinearizeAck,
    ReverseAndLinearizeReq,
    TempDelegate,
    delegated,
)

Plus, Star = repaired(BuildListPlus), repaired(BuildListStar)


class DropsFarDelegation(Plus):
    def temp_delegate(self, p: Peer, m: TempDelegate) -> Result:
        return Reaction(super().temp_delegate(p, m).node)


class AcknowledgesBeforeStoring(Plus):
    def introduce(self, p: Peer, m: Introduce) -> Result:
        return Reaction(p, [*super().introduce(p, m).sends, *delegated(p, m.v)])


class ProbesGreedily(Plus):
    """The probe forgets every node but its next hop."""

    def forward_probe(self, p: Peer, m: ForwardProbe) -> Result:
        return super().forward_probe(p, evolve(m, next=frozenset({p.id})))


class BelievesStaleAnswers(Plus):
    def is_current(self, p: Peer, m: ProbeSuccess | ProbeFail) -> bool:
        return m.dest_id in p.waiting


class WantsNewerAnswers(Plus):
    def is_current(self, p: Peer, m: ProbeSuccess | ProbeFail) -> bool:
        return m.dest_id in p.waiting and m.seq > p.seq_for(m.dest_id)


class OracleOverlooksMail(Star):
    """NIDEC sees stored references and the node's own channel, but no other channel."""

    def may_exit(self, p: Peer, world: World[Peer, Message]) -> bool:
        return not world.inbox(p.id) and not any(p.id in q.neighbours | q.temp for q in world)


class HandsOverNobody(Star):
    def reverse_and_linearize_ack(self, p: Peer, m: ReverseAndLinearizeAck) -> Result:
        result = super().reverse_and_linearize_ack(p, m)
        sends = [
            (to, evolve(sent, nodes=frozenset()) if isinstance(sent, ReverseAndLinearize) else sent)
            for to, sent in result.sends
        ]
        return evolve(result, sends=sends)


class ExitsSilently(Star):
    def exit(self, p: Peer) -> Result:
        return evolve(super().exit(p), sends=())


class LeaversIgnoreEachOther(Star):
    def reverse_and_linearize_req(self, p: Peer, m: ReverseAndLinearizeReq) -> Result:
        return Reaction(p) if p.leaving else super().reverse_and_linearize_req(p, m)


def _case(protocol: type[BuildListPlus], claim: str) -> Case:
    @spec
    def faulty(
        start: StartKind = "clean", searches: Searches = None, junk: MostJunk = None
    ) -> Spec:
        return repaired_spec(protocol(), start, "set", searches, junk)

    return faulty.case(claim)


FAULTS: dict[str, Callable[[], Case]] = {
    "drops-far-delegation": partial(_case, DropsFarDelegation, "connected"),
    "acknowledges-before-storing": partial(_case, AcknowledgesBeforeStoring, "reach"),
    "probes-greedily": partial(_case, ProbesGreedily, "probes-arrive"),
    "believes-stale-answers": partial(_case, BelievesStaleAnswers, "monotonic"),
    "wants-newer-answers": partial(_case, WantsNewerAnswers, "non-trivial"),
    "oracle-overlooks-mail": partial(_case, OracleOverlooksMail, "safe-exit"),
    "hands-over-nobody": partial(_case, HandsOverNobody, "reach"),
    "exits-silently": partial(_case, ExitsSilently, "departure-connected"),
    "leavers-ignore-each-other": partial(_case, LeaversIgnoreEachOther, "departure-gone"),
}
QUICK = ("drops-far-delegation", "oracle-overlooks-mail", "exits-silently")
