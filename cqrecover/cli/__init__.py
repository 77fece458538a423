"""What the two commands share: options, exit codes, runs, tables, progress and figures."""
