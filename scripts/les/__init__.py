"""jaxibl's own large-eddy simulation of the flow behind changes of roughness, in JAX.

Lengths are in boundary-layer depths δ0, and speeds in upstream friction velocities u*1.
docs/model/les.md gives the method and its checks.
"""
