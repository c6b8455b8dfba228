"""What runs any model of a change in roughness: its interface, inputs, flags and roots."""
