"""The workflow's plan and its jobs. Each job is the `run` function of the module of its name."""
