"""Seeded problems with exact answers, which measure how often a stated error holds the truth.

To add a kind of problem, add one file to `families/`. Each function in it that is marked `@family`
draws one `Problem` from a random generator. The tests and the table find the file by themselves.

    python -m tests.generator [FILE or FAMILY ...] [--quick] [--seed N]

prints the table of docs/verdicts.md, and every problem that was missed or flagged.
"""
