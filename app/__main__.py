from app.cli.main import command

if __name__ == "__main__":
    command(prog_name="gridproof")
