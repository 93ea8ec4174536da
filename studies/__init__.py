"""The measurements in the manual. Run `scripts/reproduce` and `scripts/benchmark`."""
