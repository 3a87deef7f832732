"""The last stage of every route: equal gaps, missing data, the packing of what is unaligned, and claims."""
