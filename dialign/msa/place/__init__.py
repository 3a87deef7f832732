"""Sequences placed against an alignment that stays as it is: for `add`, and for families too large for the engine."""
