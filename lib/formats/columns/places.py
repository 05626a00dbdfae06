"""Latitudes and longitudes: their order, their units, and those that another metric is given."""

from dataclasses import replace

from lib.errors import InputError
from lib.formats.layout import FirstRows, Layout
from lib.formats.options import ReadOptions
from lib.formats.parsing.cells import column_label, quote, to_number
from lib.formats.parsing.geometry import points_in
from lib.geometry.angles import angle_unit, unit_in_name
from lib.geometry.axes import LATITUDE, LONGITUDE, axis_of, doubt_of_axes, is_longitude_first

_MOST_BESIDE = 3  # features. Among more, a place is one trait of many


def on_sphere(layout: Layout, like: Layout | None) -> Layout:
    """Return the layout for haversine. `like` is the first file's."""
    if layout.has_point:
        return replace(layout, on_sphere=True, columns=layout.columns[::-1])
    if len((like or layout).columns) != 2:  # which the metric refuses
        return layout
    if like is None or not (like.has_header or like.has_vectors):
        layout = latitude_first(layout)
    units = tuple(_unit(layout, at) for at in layout.positions) if not layout.has_vectors else ()
    if not any(units):
        units = like.angle_units if like else ()
    return replace(layout, on_sphere=True, angle_units=units)


def latitude_first(layout: Layout) -> Layout:
    """Put the latitude first of two features, whatever order they came in."""
    doubt = None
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


def _unit(layout: Layout, position: int) -> str:
    name = layout.names[position] if layout.has_header else ""
    if not (stated := dict(layout.units).get(name)):
        return unit_in_name(name) or ""
    if unit := angle_unit(stated):
        return unit
    raise InputError(
        f"{layout.name}: by the header's units, {column_label(layout, position)} is in"
        f" {quote(stated)}, but haversine takes decimal angles, such as deg, rad or h"
    )


def degree_warnings(layout: Layout, first_rows: FirstRows, options: ReadOptions) -> list[str]:
    """Warn of angles that are clustered as if they were lengths or directions."""
    names, advice = "x and y", "--metric haversine --columns y,x"
    if layout.in_degrees or options.is_explicit:
        is_in_degrees = layout.in_degrees
    elif layout.has_point:
        points = points_in(first_rows.column(layout.positions[0]))
        is_in_degrees = not (abs(points[:, :2]) > (360, 90)).any()
        names, advice = (
            f"the points of {quote(layout.name_of(layout.positions[0]))}",
            "--metric haversine",
        )
    elif layout.has_header and len(layout.positions) <= _MOST_BESIDE:
        axes = {axis_of(layout.names[at]): at for at in layout.positions}
        if not {LATITUDE, LONGITUDE} <= axes.keys():
            return []
        latitudes = map(to_number, first_rows.column(axes[LATITUDE]))
        latitude, longitude = (layout.names[axes[axis]] for axis in (LATITUDE, LONGITUDE))
        is_in_degrees = bool(unit_in_name(latitude)) or all(abs(x or 0) <= 90 for x in latitudes)
        names, advice = f"{quote(longitude)} and {quote(latitude)}", "--metric haversine"
    else:
        return []
    said = (
        f"{layout.name}: {names} seem to be longitude and latitude in degrees, which are no"
        f" lengths; project them to metres, or give {advice}"
    )
    return [said] if is_in_degrees else []
