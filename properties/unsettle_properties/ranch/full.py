"""What the paper claims of Figure 5."""

from unsettle import Network, Spec, invariant, spec
from unsettle_properties.ranch.settings import Bits
from unsettle_properties.ranch.starts import everyone_out
from unsettle_properties.ranch.topology import is_quiet, is_ranch
from unsettle_protocols.ranch.full import Ranch


@spec
def full(bits: Bits = 2) -> Spec:
    return Spec(
        Network(Ranch(bits)),
        start=everyone_out(range(2, 7)),
        scope={"n": 3, "bits": 1},
        layout="ring",
        claims=[invariant(is_ranch, when=is_quiet, name="restores", source="Theorem 1")],
    )
