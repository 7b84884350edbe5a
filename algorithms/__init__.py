"""Search, noise policies and archives: arrays in the unit cube, with everything minimised."""
