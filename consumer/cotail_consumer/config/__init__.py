"""What the user asked for: flags, variables and the config file, checked and merged."""
