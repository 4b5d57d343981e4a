"""The columns of MATPOWER's tables, and the names that a case file may use for them."""

from enum import IntEnum


class BusColumn(IntEnum):
    NUMBER = 0
    TYPE = 1
    LOAD_MW = 2
    SHUNT_MW = 4
    ANGLE_DEGREES = 8


class GeneratorColumn(IntEnum):
    BUS = 0
    STATUS = 7
    MAX_MW = 8
    MIN_MW = 9


class BranchColumn(IntEnum):
    FROM_BUS = 0
    TO_BUS = 1
    REACTANCE = 3
    RATING_MW = 5
    TAP = 8
    SHIFT_DEGREES = 9
    STATUS = 10
    MIN_ANGLE_DEGREES = 11
    MAX_ANGLE_DEGREES = 12


REFERENCE_BUS = 3
ISOLATED_BUS = 4

# What `[A, B, ...] = idx_bus` and its siblings return, in order. The order is not always that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": [*range(1, 5), *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_cost": [1, 2, *range(1, 6)],
}

# What `define_constants` sets, as far as it names input columns.
CONSTANTS = {
    name: position
    for names in (
        "PQ PV REF NONE",
        "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
        "PW_LINEAR POLYNOMIAL",
        "MODEL STARTUP SHUTDOWN NCOST COST",
    )
    for position, name in enumerate(names.split(), start=1)
}
