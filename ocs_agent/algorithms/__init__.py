"""The online algorithms of Lechowicz et al. (2024), free of I/O, clocks and settings."""
