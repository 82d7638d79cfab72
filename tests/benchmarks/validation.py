"""Fill the tables of docs/validation.md.

Usage: validation.py [SECTION ...]. With no section it runs them all, the cheapest first. It needs the `dev` extra and
the field records. The page is replaced whole after each section, so a stopped run keeps what it has finished.

On the page, `<!-- SECTION -->` opens the command that repeats a section, and `<!-- SECTION: NAME -->` one of its
tables. `<!-- end -->` closes each.
"""

import re
import sys
import time
import warnings
from importlib import import_module
from pathlib import Path

from tabulation import markdown

from obspy_dispersion.io.files import write_bytes

PAGE = Path(__file__).parents[2] / "docs/validation.md"
# Each section is a script, with the arguments of its `tables`: the first seed and the count. Develop on other seeds.
SECTIONS = {
    "published": (),
    "zero_crossings": (20_000, 450),
    "modes_in_one_record": (10_000, 600),
    "lone_pairs": (10_000, 1800),
    "surveys": (9100, 48),
    "checkerboard_maps": (9100, 3),
    "hv_sites": (9100, 100),
    "networks": (100, 40),
    "earthquake_errors": (5000, 300),
    "field_records": (),
    "modal_curves": (9100, 20),
    "ifa_against_ftan": (1000, 200),
    "overtones": (500, 10),
    "site_investigation": (700, 8),
    "full_wavefield": (315, 35),
}


def filled(text, section, tables):
    """`text` with the section's blocks renewed. A table that has no block is left off the page."""
    command = " ".join(map(str, [f"tests/benchmarks/{section}.py", *SECTIONS[section]]))

    def block(match):
        if match["name"] and match["name"] not in tables:
            sys.exit(f"{PAGE.name} asks for the table '{match['name']}', but {section}.py gives {', '.join(tables)}")
        body = markdown(tables[match["name"]]) if match["name"] else f"To repeat it: `python {command}`"
        return f"{match['opening']}\n\n{body}\n\n<!-- end -->"

    # A block holds no other comment, so one that has lost its end cannot swallow the prose up to the next.
    pattern = rf"(?P<opening><!-- {section}(?:: (?P<name>[^>]+))? -->)(?:(?!<!--).)*<!-- end -->"
    text, count = re.subn(pattern, block, text, flags=re.S)
    if not count or count != len(re.findall(rf"<!-- {section}[: ]", text)):
        sys.exit(f"{PAGE.name} has no block for {section}, or one without its <!-- end -->")
    return text


def main(sections):
    if unknown := set(sections) - set(SECTIONS):
        sys.exit(f"no section is named {', '.join(sorted(unknown))}; choose from {', '.join(SECTIONS)}")
    warnings.simplefilter("ignore")
    for section in sections:
        started = time.process_time()
        tables = import_module(section).tables(*SECTIONS[section])
        text = filled(PAGE.read_text("utf-8"), section, tables)
        write_bytes(PAGE, text.encode())
        print(f"{section}: {time.process_time() - started:.0f} s of processor time", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or SECTIONS)
