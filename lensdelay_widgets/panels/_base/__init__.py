"""What every panel is built from: the base class, the header, the controls and the canvas."""
