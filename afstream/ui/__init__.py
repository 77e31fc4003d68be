"""The monitor on a terminal. It only reads a run, and draws each frame into a canvas of cells."""
