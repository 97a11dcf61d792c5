"""Heights from the carrier: fringes, arcs, their level from the code, and whole cycles."""
