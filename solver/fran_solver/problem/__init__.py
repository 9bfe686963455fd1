"""A snapshot as arrays, its parts, and the plans that answer it.

Sizes in comments: K devices, L nodes and S subbands. A node has M antennas and hears J devices, and a device has N.
"""
