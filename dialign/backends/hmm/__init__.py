"""The default back end for placement: a sequence meets a profile HMM of aligned sequences."""
