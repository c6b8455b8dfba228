"""Results for people and for other programs: tables, maps, xarray, PyWake and FLORIS."""
