"""The wind and its turbulence as the inflow of wake models."""
