"""Geometry, graph kernels, record codecs and file formats: arrays in, arrays out."""
