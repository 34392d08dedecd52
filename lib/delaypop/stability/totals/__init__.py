"""Conserved totals, as in a closed epidemic: finding them, and an equation that holds them at set levels.

A total is `weights @ x` plus those who are in a delay, such as a fixed immune period. Their number is
what `weights @ x` would have lost if the past had been empty before it took its present course.
"""
