"""The `mixed` suite: tuning problems with categoricals, booleans and failing regions."""
