"""Paint a terminal's screen as an image."""

from functools import cache
from pathlib import Path

import matplotlib
from PIL import Image, ImageColor, ImageDraw, ImageFont

WIDTH, HEIGHT = 10, 20
DARK = {
    "background": "#15171c",
    "default": "#dcdfe4",
    "black": "#15171c",
    "red": "#f0707a",
    "green": "#8fd07a",
    "brown": "#e5c07b",
    "blue": "#61afef",
    "magenta": "#cf8ae8",
    "cyan": "#56c6d2",
    "white": "#dcdfe4",
}
LIGHT = DARK | {
    "background": "#ffffff",
    "default": "#1c1e22",
    "red": "#c5221f",
    "green": "#188038",
    "magenta": "#a626a4",
    "cyan": "#007b8a",
}
_BRAILLE_DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]


@cache
def _load_font(bold):
    name = "DejaVuSansMono-Bold.ttf" if bold else "DejaVuSansMono.ttf"
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", name), 16.6)


def paint_screen(screen, palette=DARK):
    """Return an image of the pyte ``screen``, in the colours of ``palette``."""
    image = Image.new("RGB", (screen.columns * WIDTH, screen.lines * HEIGHT), palette["background"])
    draw = ImageDraw.Draw(image)

    def resolve_colour(name, default):
        name = name.removeprefix("bright")
        return palette[default] if name == "default" else palette.get(name, f"#{name}")

    for row in range(screen.lines):
        for column in range(screen.columns):
            cell, x, y = screen.buffer[row][column], column * WIDTH, row * HEIGHT
            foreground, background = (
                resolve_colour(cell.fg, "default"),
                resolve_colour(cell.bg, "background"),
            )
            if cell.blink:  # which stands for dim
                channels = zip(
                    ImageColor.getrgb(foreground), ImageColor.getrgb(background), strict=True
                )
                foreground = tuple(round(0.6 * front + 0.4 * back) for front, back in channels)
            if cell.reverse:
                foreground, background = background, foreground
            draw.rectangle((x, y, x + WIDTH - 1, y + HEIGHT - 1), background)
            if "\u2800" <= cell.data <= "\u28ff":
                for bit, (dx, dy) in enumerate(_BRAILLE_DOTS):
                    if ord(cell.data) >> bit & 1:
                        left, top = x + 1 + 5 * dx, y + 1 + 5 * dy
                        draw.ellipse((left, top, left + 2, top + 2), foreground)
            else:
                draw.text((x, y), cell.data, foreground, _load_font(cell.bold))
    return image
