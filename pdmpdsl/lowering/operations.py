"""The instructions of an interval tape. Each but the last three is the operation of that name."""

# An operation, its register, three operands, and its derivatives by the first two, or -1.
INSTRUCTION_WIDTH = 7
LOAD, ADD, SUB, MUL, DIV, NEG, SQUARE, EXP, EXPREL, WHERE, POW = range(11)
ABS, UNLESS_NAN, MIN, MAX, LT, LE, EQ, AND, OR, NOT, SIN, COS, TAN, FLOOR = range(11, 25)
RISING, FALLING, VALLEY = range(25, 28)  # any function of that shape; the third operand says which
