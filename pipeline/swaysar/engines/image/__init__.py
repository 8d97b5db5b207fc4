"""The image engine, which makes SLCs straight from the targets and writes no raw data.

``engine`` checks a study and builds the Dask graph, and ``synthesis`` is one task of it. A task finds its targets'
``coordinates`` in range and azimuth, draws their ``reflectivity``, convolves them with the impulse response on a
``radar_grid``, and reads that at the pixels. It then adds thermal noise, and ``clutter`` with the power of the theory.
``off_grid`` does the same at any other pixels, such as the lines and samples of a real product.
"""
