# Each rule sets its own memory and time, and asks for more at each retry. See docs/cluster.md.
executor: slurm
jobs: 200
retries: 2
keep-going: true
latency-wait: 60
local-cores: 1
scheduler: greedy
slurm-init-seconds-before-status-checks: 10
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
