"""The parts of ``lensdelay estimate``, which load only when that command is used."""
