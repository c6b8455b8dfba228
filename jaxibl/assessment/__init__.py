"""From a map and a mast to each turbine's yield, its files and its report."""
