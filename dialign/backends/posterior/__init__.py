"""The default back end: residue pairs weighted by their posterior probability under a pair model."""
