from ieskit.cli import main

main(prog_name="ieskit")
