"""Whether a reflection is coherent, and along which stretches of its track."""
