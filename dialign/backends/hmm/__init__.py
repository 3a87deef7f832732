"""The default back end among thousands of distant proteins: each meets one profile HMM of the family."""
