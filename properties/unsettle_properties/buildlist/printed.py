"""Where the protocols as printed fall short of the paper's claims."""

from unsettle import Network, Spec, every_step, monotonic_searchability
from unsettle_properties.buildlist.reach import drops_an_edge, keeps_reach
from unsettle_properties.buildlist.starts import clean
from unsettle_protocols.buildlist.star import BuildListStar

SIZES = range(2, 6)
_star = Network(BuildListStar(), channels="set")

star_printed = Spec(
    _star,
    start=clean(_star, SIZES),
    layout="line",
    claims=[
        every_step(
            keeps_reach, when=drops_an_edge, name="reach", source="Lemma 32", expect="refuted"
        ),
        monotonic_searchability(leaving=lambda p: p.leaving, source="Theorem 19", expect="refuted"),
    ],
)
