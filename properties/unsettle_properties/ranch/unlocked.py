"""Why Ranch needs its locks: section 4.3."""

from unsettle import Network, Spec, invariant, spec
from unsettle_properties.ranch.secondary import has_one_ring_per_label
from unsettle_properties.ranch.settings import Bits
from unsettle_properties.ranch.starts import everyone_out
from unsettle_protocols.ranch.unlocked import Unlocked


@spec
def unlocked(bits: Bits = 1) -> Spec:
    return Spec(
        Network(Unlocked(bits), without=["t7_end"]),
        start=everyone_out(range(2, 5)),
        scope={"n": 3, "bits": 1},
        layout="ring",
        claims=[
            invariant(
                has_one_ring_per_label, name="one-ring", source="Section 4.3", expect="refuted"
            )
        ],
    )
