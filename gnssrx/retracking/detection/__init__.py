"""Which DDMs hold a reflection, and where."""
