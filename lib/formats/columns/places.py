"""Under haversine: put the latitude before the longitude, whatever order the columns came in."""

from dataclasses import replace

from lib.formats.layout import Layout
from lib.formats.parsing.cells import quote
from lib.geometry.axes import doubt_of_axes, is_longitude_first


def latitude_first(layout: Layout) -> Layout:
    """Return a layout of two features with the latitude as the first."""
    layout, doubt = replace(layout, on_sphere=True), None
    if not layout.has_header:
        return layout
    if is_longitude_first(*layout.columns):
        if layout.has_vectors:
            doubt = "the name says otherwise, and a vector's items cannot change places"
        else:
            layout = layout.with_columns(layout.positions[::-1], layout.id_position)
    if not (doubt := doubt or doubt_of_axes(*layout.columns)):
        return layout
    latitude, longitude = map(quote, layout.columns)
    return layout.with_warnings(
        f"{layout.name}: {latitude} is read as the latitude and {longitude} as the longitude, but"
        f" {doubt}; --columns LATITUDE,LONGITUDE chooses others"
    )
