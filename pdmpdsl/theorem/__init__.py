"""Decide the assumptions of Theorem 1 and Corollary 1 of Riedler (arXiv:1112.1190).

From the bottom up: exact `numbers`, `intervals` and `elementary` functions; a shared expression
`graph` with its `rewriting` and `enclosure`; a branch-and-bound `search` over a `domain`; and one
module for each kind of claim, which `findings` runs in turn.
"""
