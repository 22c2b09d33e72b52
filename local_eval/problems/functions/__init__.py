"""The `functions` suite: closed-form problems with known minima, tagged by stratum."""
