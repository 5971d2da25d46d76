"""Check that the hot kernels of an aarch64 build work on NEON vectors, with fused multiply-adds.

Usage: check_neon.py LIBRARY
"""

import re
import subprocess
import sys

VECTOR = re.compile(r"\tf(?:add|sub|mul|mla|mls)\tv\d+\.(?:2d|4s)")
FUSED = re.compile(r"\tfml[as]\tv\d+\.(?:2d|4s)")
# The Hadamard transform only adds and subtracts.
NEED_VECTORS = ("fwht",)
NEED_FUSING = ("countsketch", "gaussian", "gram", "products")


def disassemble(library: str) -> dict[str, str]:
    """The code of each source file, by its stem."""
    command = ["aarch64-linux-gnu-objdump", "--disassemble", library]
    listing = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    _, *pieces = re.split(r"^(\w+)\.cpp\.o:.*$", listing, flags=re.MULTILINE)
    return dict(zip(pieces[::2], pieces[1::2], strict=True))


def main() -> None:
    code = disassemble(sys.argv[1])
    print(f"{'kernel':<20}{'vector':>8}{'fused':>8}")
    for name, text in code.items():
        print(f"{name:<20}{len(VECTOR.findall(text)):>8}{len(FUSED.findall(text)):>8}")
    lacking = [name for name in NEED_VECTORS if not VECTOR.search(code[name])]
    lacking += [name for name in NEED_FUSING if not FUSED.search(code[name])]
    if lacking:
        sys.exit(f"scalar or unfused: {', '.join(lacking)}")


if __name__ == "__main__":
    main()
