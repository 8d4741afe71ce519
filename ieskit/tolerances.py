"""Every numerical tolerance of the solution methods."""

DEFAULT_GAP = 1e-4  # relative
EVALUATION_GAP = 1e-6  # relative: for the decisions that `evaluate` is not given
SMALLEST_GAP = 1e-7  # relative: the solvers' own accuracy, which stands in for a smaller request
FEASIBILITY = 1e-6  # in a row's own unit (MW, kSm³/h, bar): a smaller violation is none
INTEGRALITY = 1e-6  # distance from a whole number
ZERO_COEFFICIENT = 1e-11  # what is smaller after elimination is rounding noise
SMALL_COEFFICIENT = 1e-7  # a cut's smaller coefficients move into its constant, as solvers would drop them
SMALL_WEIGHT = 1e-4  # a tangent to a cone leaves out an entry of less weight, rather than have solvers drop part of it
CONE_RESIDUAL = 1e-6  # relative: the largest error in any row, and in the cost, of a cone solve that is accepted
DUAL_RESIDUAL = 1e-4  # relative: the same for the reduced cost of any column
CONE_VIOLATION = 1e-5  # in the cone's own unit (bar): a smaller violation gets no tangent
ACTIVE_DUAL = 1e-6  # relative to a typical cost: a smaller dual marks a slack row
PRICE_NOISE = 1e-5  # relative to a typical cost: a master problem takes a smaller price as zero
BOUND_NOISE = 1e-5  # relative: how far rounding may lift a bound above a schedule's objective
CHECK_QUANTITY = 1e-3  # in a rule's own unit (MW, kSm³, kSm³/h, bar): what the independent check lets pass
LARGE_QUANTITY = 5e3  # MW or kSm³/h: where a load or an output is larger, the check lets as much more pass
CHECK_COST = 1e-6  # relative: the same for costs
OUTAGE_OVERLOAD = 1e-4  # MW: a smaller overload after a line's failure is none
SOLE_PATH = 1e-7  # the share of a transfer that goes round a line, below which there is no other way
AGREEMENT = 1e-3  # relative: how near the scenarios' continuous decisions must be for hedging to take them as one
EXACT_FLOW = 1e-4  # bar: the Weymouth error that exact dispatch aims for
SETTLED_FLOW_ERROR = 5e-4  # bar: the one at which it stops, once the cost no longer moves
ACCEPTED_STEP_ERROR = 1e-3  # bar, or kSm³/h: the most by which a dispatch that is kept may miss a pipe's law or a mode
ACCEPTED_FLOW_ERROR = 0.01  # bar: the largest Weymouth error of a result that is called exact
