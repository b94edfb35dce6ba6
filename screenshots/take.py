"""Retake the pictures from the real app: ``python -m screenshots.take [NAME ...]``.

With no name it takes them all. ``figures`` names the paper's eight.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from engine import Growth, PowerLaw, export, plot
from screenshots.paint import DARK, LIGHT, paint_screen
from tests.support.systems import SUPERSTAR
from tests.support.terminal import ENTER, Terminal

OUTPUT_DIRECTORY = Path(__file__).parent.absolute()

# Name: flags, keys, the text to wait for, and the terminal's size.
SHOTS = {
    "plots": ("-n 239", " ", "super-star", (120, 36)),
    "first": ("", " " * 4, "step 4", (80, 24)),
    "wide": ("--gamma 1.95 -n 499", " ", "Last", (160, 48)),
    "what-if": ("-n 100 --versus=--scheme=ba", "8", "Without the hub", (120, 36)),
    "super-star": ("-n 1000", "3", "links drawn", (80, 24)),
    "versus": ("-n 1000 --versus=--scheme=ba", "3", "linked to the hub", (120, 36)),
    "zoom": ("-n 10000 --scheme ba", "3z", "Zoom on the move", (80, 24)),
    "hub": ("-n 1000", "7", "shortfall is", (80, 24)),
    "dial": ("--gamma 1.93 -n 1000", "7]", "hub k=90", (80, 24)),
    "quota": ("--scheme quota --gamma 2.2 -n 1000", "ll", "cumulative", (100, 36)),
    "replay": ("--replay mine.edgelist", "", "Yours", (80, 24)),
    "watches": ("--gamma 1.93 -n 1000", "9", "hub_degree = 820", (80, 24)),
    "tour": ("--tour", "n", "page 2", (80, 24)),
    "light": ("--gamma 1.94", "c" + ENTER + "b4", "History", (80, 24)),
}


def open_app(flags, size):
    terminal = Terminal([SUPERSTAR, "--seed", "1", *flags.split()], size)
    terminal.expect("Now at" if "-n" in flags.split() else "quit")
    terminal.settle()
    return terminal


def capture_frame(terminal, expected_text, palette=DARK):
    terminal.expect(expected_text)
    terminal.settle(0.8)
    terminal.expect(expected_text)
    return paint_screen(terminal.screen, palette).quantize(256, Image.Quantize.FASTOCTREE)


def save_image(image, name):
    """Save ``image`` as ``name`` with 256 colours, which takes a third of the bytes."""
    image.convert("RGB").quantize(256, dither=Image.Dither.NONE).save(
        OUTPUT_DIRECTORY / name, optimize=True
    )


def write_edges_with_forced_move():
    growth = Growth(PowerLaw(2.5), seed=1)
    growth.run_to(40)
    growth.force(("node", (2,)))
    growth.run_to(100)
    export(growth, "mine.edgelist")


def take_stepping():
    with open_app("-n 8", (80, 24)) as terminal:
        frames = []
        for step in range(7, 31):
            terminal.send(" ")
            frames.append(capture_frame(terminal, f"step {step}"))
    frames[0].save(
        OUTPUT_DIRECTORY / "stepping.gif",
        save_all=True,
        append_images=frames[1:],
        duration=700,
        loop=0,
    )


def take_sheet():
    growth = Growth(PowerLaw(2.5), seed=1)
    growth.run_to(1000)
    plot(growth, "sheet.png")
    save_image(Image.open("sheet.png"), "sheet.png")


def take_consequences():
    sweep = "sweep -n 1000 --scheme likelihood,ba --repeats 10 --seed 1 -o runs.csv"
    figure = "plot runs.csv -o consequences.png --show without_hub,failure,outbreak --dpi 120"
    for arguments in (sweep, figure):
        subprocess.run([SUPERSTAR, *arguments.split()], check=True, capture_output=True)
    save_image(Image.open("consequences.png"), "consequences.png")


def take_figures():
    subprocess.run([SUPERSTAR, "reproduce", "-o", "."], check=True, capture_output=True)
    for figure in Path().glob("figure*.png"):
        save_image(Image.open(figure), figure.name)


def take_screenshot(name):
    flags, keys, expected_text, size = SHOTS[name]
    with open_app(flags, size) as terminal:
        terminal.send(keys)
        save_image(
            capture_frame(terminal, expected_text, LIGHT if name == "light" else DARK),
            f"{name}.png",
        )


def main(names):
    others = {
        "stepping": take_stepping,
        "sheet": take_sheet,
        "consequences": take_consequences,
        "figures": take_figures,
    }
    with tempfile.TemporaryDirectory() as directory, contextlib.chdir(directory):
        os.environ["XDG_STATE_HOME"] = directory
        write_edges_with_forced_move()
        for name in names or [*SHOTS, *others]:
            take_screenshot(name) if name in SHOTS else others[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
