"""The stages in their order. A segment goes down the list to the method, and comes back up."""

from kse_cli.engine.channels import Channels
from kse_cli.engine.clipping import ClippingNotice
from kse_cli.engine.keep import KeptSpans
from kse_cli.engine.level import Level, Silence
from kse_cli.engine.limit import AttenuationLimit
from kse_cli.engine.microphones import Microphones
from kse_cli.engine.rates import Rate
from kse_cli.engine.repair import Repair
from kse_cli.engine.stage import Stage
from kse_cli.engine.talkers import Talkers

STAGES: tuple[type[Stage], ...] = (
    KeptSpans,
    ClippingNotice,
    Repair,
    Microphones,
    Talkers,
    AttenuationLimit,
    Channels,
    Silence,
    Level,
    Rate,
)
