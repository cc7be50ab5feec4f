"""Results in the terminal. Users' text goes in as `Text`, so it is never markup."""
