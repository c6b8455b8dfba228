"""Import paths of earlier releases, which lead to where each module is now."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVES = (  # the old package, the new package, and the modules
    ("jaxibl", "core", "inputs"),
    ("jaxibl.model", "core", "arrays batches blocks cleaning evaluation interface"),
    ("jaxibl.model", "core", "roots solution status surface"),
    ("jaxibl.io", "io.tables", "choices conditions headings layout li2021 numerals"),
    ("jaxibl.io", "io.tables", "observations profiles records table times"),
    ("jaxibl.io", "io.maps", "land_cover netcdf_maps positions projections rasters"),
    ("jaxibl.io", "io.maps", "tiles tiling turbines wasp_maps"),
    ("jaxibl.io", "io.wind", "climates mast power_curves series wasp_xml"),
    ("jaxibl.io", "io.export", "exports labelled output pywake_site resource_maps"),
)
MOVED = {
    f"{old}.{name}": f"jaxibl.{new}.{name}" for old, new, names in _MOVES for name in names.split()
}


class Redirect:
    """An import hook that answers an old path with the module at the new one."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
