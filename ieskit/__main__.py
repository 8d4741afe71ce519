from ieskit.cli import run

run()
