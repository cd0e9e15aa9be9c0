"""The kinds of plot, which the command line lists without loading NumPy."""

PLOT_KINDS = (
    *("auto", "traces", "bands", "raster", "image", "sweep", "histogram", "dwell", "bursts"),
    *("intervals", "duration", "survival", "spectrum", "fluctuations"),
)
