"""The operations that a tape can hold."""

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, LESS, LESS_EQUAL, EQUAL, WHERE = range(9)
EXP, EXPM1, LOG, LOG1P, SQRT, EXPIT, SOFTPLUS, GAMMALN, ERFC, TANH = range(9, 19)
#: A value that is given and not computed.
LEAF = -1
