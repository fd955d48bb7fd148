"""Seeded faults in Pastry. Most are in the one-joiner repair, where every claim holds."""

from functools import partial

from attrs import evolve

from unsettle import Case, Reaction
from unsettle_properties.pastry.joins import one_joiner_spec
from unsettle_properties.pastry.reduction import lemmas_spec
from unsettle_protocols.pastry.lease import Lease
from unsettle_protocols.pastry.one_joiner import OneJoiner
from unsettle_protocols.pastry.ring import Ring


class AdmitsAnyNumber(OneJoiner):
    can_admit = Lease.can_admit

    def receive_join_request(self, i, m):
        return Reaction(i, super().receive_join_request(i, m).sends)


class IgnoresCandidates(OneJoiner):
    def learn(self, i, m):
        return super().learn(i, m)[0], frozenset()


class AnswersWithoutNoting(OneJoiner):
    def receive_probe(self, i, m):
        answered = super().receive_probe(i, m)
        return Reaction(evolve(answered.node, lset=i.lset), answered.sends)


class ReadyOnOneReply(OneJoiner):
    def receive_probe_reply(self, i, m):
        heard = super().receive_probe_reply(i, m)
        return Reaction(evolve(heard.node, status="ready"), heard.sends)


class NeverReportsBack(OneJoiner):
    def receive_broadcast(self, i, m):
        return Reaction(super().receive_broadcast(i, m).node)


class RepliesWithTheJoinerIn(OneJoiner):
    def receive_join_request(self, i, m):
        helping = super().receive_join_request(i, m).node
        return Reaction(helping, Lease.receive_join_request(self, helping, m).sends)


class TiesToTheLowestId(Ring):
    def closest(self, nodes, key):
        return min(nodes, key=lambda n: (self.abs_dist(n, key), n))


class BothCoverTheMidpoint(Ring):
    def cover(self, lset):
        first, last = super().cover(lset)
        return first, (last - 1) % self.size


def joining(protocol: type[OneJoiner], claim: str, ring: type[Ring] = Ring) -> Case:
    return one_joiner_spec(protocol(ring(bits=3))).case(claim)


FAULTS = {
    "admits-any-number": partial(joining, AdmitsAnyNumber, "neighbor-prop"),
    "ignores-candidates": partial(joining, IgnoresCandidates, "joins-finish"),
    "answers-without-noting": partial(joining, AnswersWithoutNoting, "joins-finish"),
    "ready-on-one-reply": partial(joining, ReadyOnOneReply, "correct-delivery"),
    "never-reports-back": partial(joining, NeverReportsBack, "joins-finish"),
    "replies-with-the-joiner-in": partial(joining, RepliesWithTheJoinerIn, "neighbor-prop"),
    "ties-to-the-lowest-id": partial(joining, OneJoiner, "joins-finish", TiesToTheLowestId),
    "both-cover-the-midpoint": lambda: lemmas_spec(BothCoverTheMidpoint(5)).case("disjoint-covers"),
}
QUICK = ("ready-on-one-reply", "never-reports-back", "both-cover-the-midpoint")
