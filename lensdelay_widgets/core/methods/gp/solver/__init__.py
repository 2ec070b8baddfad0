"""The linear algebra of the Gaussian process, in time linear in the number of epochs.

``knots`` arranges the knots of every component so that their precision matrix is banded. ``likelihood``
marginalises over them, ``conditional`` gives their posterior, and ``optimize`` fits the hyperparameters.
"""
