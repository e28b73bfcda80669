from solver.errors import InputError
from solver.formats.pandapower.write import write_regime
from solver.formats.read import read_grid
from solver.records.result import Result
from solver.records.audit import verify
from solver.studies.check import check
