"""How large an input may be. docs/limits.md gives each of these to users."""

FILE_BYTES = 200_000_000  # of any file read as text
MODEL_CHARACTERS = 2_000_000
MODEL_TOKENS = 500_000  # names, numbers, signs and line ends
NESTING = 200  # parentheses inside one another, or powers
BLOCK_NESTING = 20  # braces inside one another
INCLUDE_DEPTH = 20
INCLUDED_FILES = 1_000
NAME_CHARACTERS = 500
NUMBER_CHARACTERS = 400
UNIT_CHARACTERS = 200
UNIT_POWER = 100

CHANNEL_STATES = 5_000
MODEL_STATES = 20_000  # of all channels together
TRANSITIONS = 100_000
REACTANT_ORDER = 100
PRODUCT_COEFFICIENT = 10**9

GROUP_MEMBERS = 1_000_000
GROUP_LINKS = 20_000_000
MEMBERS_UNDER_WHERE = 2_000  # `links where` tries every pair

EXPANDED_TERMS = 100_000  # numbers, names and operations in the bodies of all distinct calls
NESTED_TERMS = 20_000  # the same for calls that functions make, which can grow exponentially
RANDOM_DEPTH = 50  # of the operations around a draw
RANDOM_TERMS = 10_000

FACTORISATION_WORK = 3_000_000_000  # multiplications; 2,000 variables that all meet take fewer
PENDING_BODIES = 10_000_000  # of `after`, in one path at one time

DIAGNOSTICS = 20  # reported at once
