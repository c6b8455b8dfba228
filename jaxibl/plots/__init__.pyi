from .calibration import plot_fit as plot_fit
from .comparison import plot_ibl_height as plot_ibl_height
from .comparison import plot_profile as plot_profile
from .comparison import plot_stress as plot_stress
from .style import styled as styled
