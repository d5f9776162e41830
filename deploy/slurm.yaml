# Workers as Slurm jobs:  fmm-dask fit TRACK --out RUN --cluster slurm.yaml
# The jobqueue section is dask-jobqueue's own format and takes all its settings.
jobqueue:
  slurm:
    name: fmm-dask
    cores: 8                  # per job; each core runs one worker
    memory: 16GB              # per job; allow 2 GB a core
    walltime: "01:00:00"
    # queue: compute          # the partition
    # account: my-project
    # job-extra-directives: ["--qos=normal"]
    log-directory: fmm-dask-logs
    # interface: ib0          # the network that joins the driver and the compute nodes
    # shared-temp-directory: ~/.cache/fmm-dask   # for the TLS keys; every node must see it
    # job-script-prologue:    # workers run the same Python as the driver; load what that needs
    #   - module load python

fmm-dask:
  jobs: 4                     # a fixed size; lost and retired jobs are replaced
  # minimum-jobs: 1           # or, instead of jobs, a size that follows the work
  # maximum-jobs: 20
  # lifetime: 50m             # by default workers retire shortly before the walltime
  # tls: false                # by default all traffic is encrypted with keys made for the run
