"""Plays decisions through Sionna's link-level PUSCH. docs/radio.md has the method and the figures.

Sionna needs PyTorch, so it is not among the project's dependencies. Give it an environment of its own:

    python3 -m venv build/sionna && build/sionna/bin/pip install . sionna-no-rt==2.2.0
    build/sionna/bin/python -m benchmarks.sionna_judge tables sweep
"""
