# Workers as Grid Engine jobs:  fmm-dask fit TRACK --out RUN --cluster sge.yaml
# The jobqueue section is dask-jobqueue's own format and takes all its settings.
jobqueue:
  sge:
    name: fmm-dask
    cores: 8                  # per job; each core runs one worker
    memory: 16GB              # per job; allow 2 GB a core
    walltime: "01:00:00"
    # Grid Engine is not told cores and memory by the lines above, and sites name both differently.
    job-extra-directives:
      - -pe smp 8             # `qconf -spl` lists the parallel environments
      - -S /bin/bash          # a queue's own shell is often csh, whatever the script's first line says
    resource-spec: h_vmem=4G                     # per core; virtual memory, so more than is used
    # queue: all.q
    # project: my-project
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
