"""The blind search for the delays.

``preprocess`` learns each image's true errors, and ``initial`` builds a first model from that. ``pair`` scans
the delay between two images, and refits the model at every candidate peak, where ``systematics`` tries
further terms. A ``profile`` gathers those fits into one curve. ``joint`` starts from the pairs, and fits
three or more images at once.
"""
