import gc
import sys
import traceback

from app.errors import CRASH


def main() -> None:
    gc.set_threshold(200_000)  # collecting while NumPy, SciPy and Numba load would take a fifth of a small check
    try:
        from app.cli.main import command

        command(prog_name="gridproof")
    except Exception:  # Python would exit with 1, which means a proof
        traceback.print_exc()
        sys.exit(CRASH)
    finally:
        gc.freeze()  # nor is there anything to collect on the way out


if __name__ == "__main__":
    main()
