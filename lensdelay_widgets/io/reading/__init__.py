"""Reading light curves from files and tables, as their makers wrote them.

``load`` follows a file through three folders. ``formats`` tells what kind of file it is, and reduces it to a
``Table``: named columns of text. ``columns`` decides from their names, or else from their positions, which
hold the time and each image's value and error, and which sort the rows by image, band or instrument.
``curves`` turns those columns into days and into magnitudes or fluxes, drops the points that cannot be used,
and joins the files of one lens. ``load`` then builds the ``LensSystem``, and ``preview`` does the same for a
form, which shows a refusal instead of raising it.

Whatever is assumed on the way becomes a note on the system. A file that can be read in two ways is refused
with ``options.Undecided``, which offers the keywords that settle it.
"""
