"""The solver: one loop of rounds, and the certificate that it fills in. Start at rounds.py."""
