import gc


def main() -> None:
    gc.set_threshold(200_000)  # collecting while NumPy, SciPy and Numba load would take a fifth of a small check
    from app.cli.main import command

    try:
        command(prog_name="gridproof")
    finally:
        gc.freeze()  # nor is there anything to collect on the way out


if __name__ == "__main__":
    main()
