"""Maps of the ground, their projections, and the points and patches that lie on them."""
