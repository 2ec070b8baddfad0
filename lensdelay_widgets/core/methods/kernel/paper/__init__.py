"""The equations of §2 and nothing else, solved without one SVD for each trial delay.

Start at ``regression``, which gives the cost Q(Δ); ``algorithm1`` chooses the width. Both build the kernel
matrix in ``design``, and use ``sweep`` to cover the trial delays with a few of the ``solver``'s fits.
"""
