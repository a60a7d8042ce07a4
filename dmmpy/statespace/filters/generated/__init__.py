"""The inner loops, written out for one model's structure.

They cover the regular case alone: no diffuse direction is left, and nothing is predicted exactly. Where that fails,
or a number overflows, they say so and change nothing, and the plain kernel in the module of the same name takes over.
"""
