"""The description of a coating: materials, layers, stacks and stack formulas.

All of these are immutable values, and nothing here computes a spectrum. Start with `stack.py`.
"""
