"""The roughness of a grid cell that holds several kinds of ground. This goes beyond the paper.

The log mean and three published formulas stand beside ours, and take the same arguments.
"""

from jaxibl.mosaics.cell import Cell, effective_roughness
from jaxibl.mosaics.formulas import bou_zeid, claussen, log_mean, mason

__all__ = ["Cell", "bou_zeid", "claussen", "effective_roughness", "log_mean", "mason"]
