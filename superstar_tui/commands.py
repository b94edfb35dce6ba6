"""Every command: its key, its text for the key bar, help and palette, and its handler."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from engine.measures.scenarios import FirstNode
from superstar_tui import screens
from superstar_tui.controls import Controls
from superstar_tui.widgets.footer import NEXT_VIEW_KEY, VIEW_KEYS
from superstar_tui.workspace import branching, navigation


class Command(NamedTuple):
    """A key's command. With a ``label`` it is in the key bar, where a low ``rank`` has priority."""

    key: str
    help: str
    run: Callable[[Controls], object]
    label: str = ""
    rank: int = 0


def _switch_view(name: str, controls: Controls) -> None:
    controls.dashboard.switch_view(name)


def open_help(controls: Controls, topic: str = "") -> None:
    """Open help, with every key in it, at ``topic``."""
    keys = [(command.key, command.help) for command in COMMANDS if command.key != NEXT_VIEW_KEY]
    keys += [
        ("↑↓", "Move in a list; also page up and down, home, end"),
        ("tab", "Go to the next list"),
    ]
    controls.open_help(keys, topic)


# A handler's argument is the Controls. The lambdas defer importing a dialog until it is opened.
COMMANDS = (
    Command(
        "space",
        "Step: take the move marked ▶",
        lambda c: c.run_now(navigation.step_forward),
        "step",
        2,
    ),
    Command("b", "Back one step", lambda c: c.run_now(navigation.step_back), "back", 4),
    Command("p", "Play or pause", Controls.toggle_play, "play", 6),
    Command("+", "Play faster", lambda c: c.change_speed(1)),
    Command("-", "Play slower", lambda c: c.change_speed(-1)),
    Command(
        "r",
        "Run, or rewind, to N nodes",
        lambda c: c.open_form(screens.navigation.create_run_form),
        "run",
        5,
    ),
    Command(
        "g", "Go to a step", lambda c: c.open_form(screens.navigation.create_step_form), "go to", 15
    ),
    Command(
        "c",
        "Continue until a condition holds",
        lambda c: c.open_form(partial(screens.expressions.create_continue_form, c.last_search)),
        "until",
        12,
    ),
    Command("B", "Breakpoints: add, turn on or off, delete", Controls.open_breakpoints, "break", 6),
    Command("C", "Continue to the next breakpoint", lambda c: c.run_now(navigation.continue_run)),
    Command(
        "V",
        "Reverse continue, to the previous breakpoint",
        lambda c: c.run_now(partial(navigation.continue_run, backwards=True)),
    ),
    Command(
        "W",
        "Watches: add, edit or delete an expression",
        lambda c: c.open_list(screens.lists.WatchList),
    ),
    Command("P", "Plot the highlighted move's score, as a watch", Controls.watch_move),
    Command(
        "/",
        "Filter the history by a condition",
        lambda c: c.open_form(screens.expressions.create_filter_form),
    ),
    Command(
        "M",
        "Bookmark this step, with a note",
        lambda c: c.open_form(screens.navigation.create_bookmark_form),
    ),
    Command(
        "'",
        "Bookmarks: go to one, edit or delete",
        lambda c: c.open_list(screens.lists.BookmarkList),
    ),
    Command("esc", "Stop a run, an export or play", Controls.cancel_work),
    Command("f", "Force the highlighted move, on a new branch", Controls.force_move, "force", 5),
    Command(
        "T",
        "Branches: switch, compare, rename or delete",
        lambda c: c.open_list(screens.lists.BranchList),
        "branches",
        10,
    ),
    Command(
        "D",
        "Next difference from the overlay, or in a replay",
        Controls.go_to_difference,
        "differ",
        13,
    ),
    Command("E", "Earlier difference", lambda c: c.go_to_difference(backwards=True)),
    Command(
        "L",
        "Lockstep of the overlay: by step, by N, or off",
        lambda c: c.run_now(branching.cycle_alignment),
    ),
    Command(
        "k",
        "Keep (pin) a copy of this run as the overlay",
        lambda c: c.run_now(branching.pin_run),
        "pin",
        16,
    ),
    Command(
        "x",
        "Exchange with the overlay: return to that run",
        lambda c: c.run_now(branching.swap_with_overlay),
    ),
    Command(
        "u", "Unpin the overlay; it stays a branch", lambda c: c.run_now(branching.unpin_overlay)
    ),
    Command(
        "[",
        "Turn the dial (γ, or the model's setting) down 0.01, and regrow",
        lambda c: c.worker.adjust_dial(-0.01),
    ),
    Command(
        "]",
        "Turn the dial up 0.01, and regrow",
        lambda c: c.worker.adjust_dial(0.01),
        "dial up",
        11,
    ),
    Command("{", "Turn the dial down 0.1, and regrow", lambda c: c.worker.adjust_dial(-0.1)),
    Command("}", "Turn the dial up 0.1, and regrow", lambda c: c.worker.adjust_dial(0.1)),
    Command("w", "Follow a node, and see its card", Controls.open_follow_form, "follow", 14),
    Command(
        "z",
        "Zoom in on the followed node or the move, and out",
        lambda c: c.dashboard.cycle_zoom(),
        "zoom",
        11,
    ),
    Command(
        "o",
        "Other settings: start a new run, or go on from here",
        lambda c: c.open_form(screens.settings.create_settings_form),
        "settings",
        9,
    ),
    Command(
        "e", "Export the network, a plot or the screen", Controls.open_export_form, "export", 8
    ),
    Command(
        "s",
        "Save every branch, bookmark, breakpoint and watch",
        lambda c: c.open_form(partial(screens.files.create_save_form, c.workspace)),
        "save",
        13,
    ),
    Command(
        "a",
        "Open a saved run or a recent autosave",
        lambda c: c.open_form(screens.files.create_open_form),
        "open",
        17,
    ),
    Command("R", "Reload the rule's file, and regrow", lambda c: c.run_now(branching.reload_rule)),
    Command(
        "y", "Copy the command that regrows this, or opens the app here", Controls.copy_command
    ),
    *(
        Command(key, f"View: {name}", partial(_switch_view, name))
        for name, key in VIEW_KEYS.items()
    ),
    Command(NEXT_VIEW_KEY, "View: the next one", lambda c: c.dashboard.cycle_view(), "views", 7),
    Command(
        "h",
        "How typical is this run? Grow other seeds, and compare",
        lambda c: c.dashboard.toggle_seed_comparison(),
        "typical?",
        7,
    ),
    Command(
        "H", "What if: take out the hub, or infect it", lambda c: c.select_first_node(FirstNode.HUB)
    ),
    Command(
        "F",
        "What if: take out the followed node, or infect it",
        lambda c: c.select_first_node(FirstNode.FOLLOWED),
    ),
    Command(
        "A",
        "What if: take out nodes at random, or infect one",
        lambda c: c.select_first_node(FirstNode.RANDOM),
    ),
    Command("O", "What if: an outbreak, or back to taking out", Controls.toggle_outbreak),
    Command(">", "What if: take out more, or step the outbreak", lambda c: c.advance_scenario(1)),
    Command("<", "What if: take out fewer, or step it back", lambda c: c.advance_scenario(-1)),
    Command(
        ")", "What if: raise the transmission probability T", lambda c: c.change_transmission(1)
    ),
    Command(
        "(", "What if: lower the transmission probability T", lambda c: c.change_transmission(-1)
    ),
    Command(
        "m", "Maths: Why in full, with its arithmetic", lambda c: c.dashboard.toggle_arithmetic()
    ),
    Command("l", "Histogram: log-log, linear or cumulative", Controls.cycle_scale),
    Command("d", "Draw with blocks or braille dots", Controls.toggle_braille),
    Command(
        "t",
        "Tour: begin it, leave it to explore, or come back",
        lambda c: c.lesson_panel.toggle(),
        "tour",
        3,
    ),
    Command("n", "Tour: next page", lambda c: c.lesson_panel.turn_page(1)),
    Command("v", "Tour: previous page", lambda c: c.lesson_panel.turn_page(-1)),
    Command("i", "Tour: the index of lessons", lambda c: c.lesson_panel.choose_lesson()),
    Command(":", "Command palette, with themes", lambda c: c.app.action_command_palette()),
    Command("?", "Help", open_help, "help", 0),
    Command(
        "ctrl+z", "Suspend; the shell's fg comes back", lambda c: c.app.action_suspend_process()
    ),
    Command("q", "Quit; unsaved work is autosaved", lambda c: c.app.exit(0), "quit", 1),
)
