"""kse beside its peers: `scripts/benchmark`."""
