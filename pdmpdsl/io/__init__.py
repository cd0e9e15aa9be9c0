"""Reading text files and waveforms as people save them, and writing files atomically."""
