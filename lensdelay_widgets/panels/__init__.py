"""The Jupyter panels, in three layers, each of which imports only from those before it.

``_state`` holds the data, settings and results that panels share, and runs their work in threads. ``_base``
holds what every panel is built from. Each of the other files and folders is one panel, with the controls that
only it uses, and ``explorer`` shows them all as tabs.
"""
