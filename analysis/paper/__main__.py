import argparse

from . import figures, tables

parser = argparse.ArgumentParser(description="Regenerate the paper's figures and two tables.")
parser.add_argument("--draws", type=int, default=50, help="noise draws for each family and level")
draws = parser.parse_args().draws
figures.draw_all()
tables.evidence()
tables.recovery(draws)
