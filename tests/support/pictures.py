"""Read a saved figure, to see what is really drawn in it."""

import io
import re
import zlib
from xml.etree import ElementTree

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.image import imread


def svg_texts(svg):
    return [text.text for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def svg_caption(svg):
    groups = ElementTree.fromstring(svg).iterfind(".//{*}g")
    lines = [group.find("{*}text").text for group in groups if group.get("id", "").startswith("caption-")]
    return " ".join(reversed(lines))


def svg_curves(svg):
    """Each curve's points by (plot, curve), as parts of the width and the height of its axes."""
    root, found = ElementTree.fromstring(svg), {}
    boxes = {clip.get("id"): clip.find("{*}rect") for clip in root.iterfind(".//{*}clipPath")}
    for group in root.iterfind(".//{*}g"):
        if not (name := re.fullmatch(r"curve-(\d+)-(\d+)", group.get("id", ""))):
            continue
        if (shape := group.find("*[@clip-path]")) is None:
            continue
        box = boxes[shape.get("clip-path")[5:-1]]
        left, top, width, height = (float(box.get(key)) for key in ("x", "y", "width", "height"))
        assert min(width, height) > 50, "the axes have collapsed"
        marks = [float(use.get(axis)) for use in shape.iterfind("{*}use") for axis in "xy"]
        points = np.array(re.findall(r"-?[\d.]+", shape.get("d", "")) or marks, float).reshape(-1, 2)
        found[int(name[1]), int(name[2])] = (points - [left, top + height]) / [width, -height]
    return found


def pixels_of(png, colour):
    return int((np.abs(imread(io.BytesIO(png))[..., :3] - to_rgb(colour)).max(axis=2) < 0.02).sum())


def pdf_colours(pdf):
    """The colours that its lines are stroked in."""
    streams = re.findall(rb"stream\n(x.*?)endstream", pdf, re.S)
    drawing = b"".join(zlib.decompressobj().decompress(stream) for stream in streams)
    found = re.findall(rb"([\d.]+)\s(?:([\d.]+)\s([\d.]+)\sR)?G\s", drawing)
    return {"#" + "".join(f"{round(255 * float(part or rgb[0])):02x}" for part in rgb) for rgb in found}


def check_drawn(figure, svg, pdf, png):
    """Every curve and heat map of a figure is in each of its three files, inside its axes."""
    drawn, heat_maps = svg_curves(svg), sum(plot.image is not None for plot in figure.plots)
    assert drawn or heat_maps
    for p, plot in enumerate(figure.plots):
        curves = {c: curve for c, curve in enumerate(plot.curves) if curve.marks != "area"}
        if plot.log_y:
            curves = {c: curve for c, curve in curves.items() if (np.asarray(curve.y) > 0).any()}
        for c, curve in curves.items():
            if np.isfinite(curve.y).any():
                assert (np.abs(drawn[p, c] - 0.5) <= 0.501).all(axis=1).any(), (plot.title, curve.label)
                assert curve.colour in pdf_colours(pdf), (plot.title, curve.label)
        # One curve may lie under another.
        assert not curves or max(pixels_of(png, curve.colour) for curve in curves.values()) > 300, plot.title
    assert len(ElementTree.fromstring(svg).findall(".//{*}image")) >= heat_maps
    assert pdf.count(b"/Subtype /Image") >= heat_maps
    assert imread(io.BytesIO(png)).shape[1] >= 1500
