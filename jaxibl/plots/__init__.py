"""Figures of observations, models and fits. They never use pyplot or its state.

`plot_stress`, `plot_ibl_height` and `plot_profile` draw on your own axes. `plot_fit` returns a
whole `matplotlib.figure.Figure`. Within `with styled():`, your figures look like jaxibl's.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
