"""Pure functions of (reference, estimate, rate). One that has no answer raises `Undefined`."""
