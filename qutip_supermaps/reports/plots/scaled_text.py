"""Text that grows and shrinks with its drawing. Importing this needs Matplotlib."""

from typing import Any

from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from .style import PLAIN

#: However large the drawing, its letters have at most this many points.
LARGEST_FONT = 10


def width_of(text: str, size: float) -> float:
    """The width of a line, in the units of the font's size."""
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=size), False)[0]


class ScaledText(Text):
    """Text whose size is in the units of the data, so that it keeps to its place at any scale."""

    def __init__(self, x: float, y: float, text: str, height: float, **style: Any) -> None:
        super().__init__(x, y, text, horizontalalignment="center", clip_on=False, **PLAIN, **style)
        self._height = height
        self.set_in_layout(False)

    def _rescale(self) -> None:
        (left, _), (right, _) = self.get_transform().transform([(0, 0), (self._height, 0)])
        size = max(1, min((right - left) * 72 / self.figure.dpi, LARGEST_FONT))
        if size != self.get_fontsize():
            self.set_fontsize(size)

    def draw(self, renderer: Any) -> None:
        self._rescale()
        super().draw(renderer)
