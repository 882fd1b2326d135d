usage:
  mandatory-flags:
    desc: Name your config. Without one, the workflow runs a demo on a simulated cohort.
    flags: --configfile config/config.yaml
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
