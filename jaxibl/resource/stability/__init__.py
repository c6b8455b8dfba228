"""How the wind's profile departs from the neutral one, and what a mast tells of that."""
