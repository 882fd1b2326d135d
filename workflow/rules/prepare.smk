rule simulate_demo:
    """Simulate the demo's cohort."""
    output:
        DEMO_FILES,
    log:
        LOGS / "simulate_demo.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(500),
        runtime=growing(10),
    params:
        seed=PLAN.config["seed"],
    shell:
        "{JOB} {log:q} simulate_demo"


checkpoint prepare:
    """Read and check a disease's input, choose SNPs and folds, and write its panel."""
    input:
        files=lambda wildcards: SCHEDULE.files[wildcards.disease],
    output:
        directory(ANY.prepared),
    log:
        ANY.log("prepare"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory("prepare"),
        runtime=minutes("prepare"),
    shell:
        "{JOB} {log:q} prepare {wildcards.disease:q}"


rule prepare_replication:
    """Read the second cohort and match its alleles to the first's."""
    input:
        prepared=path_of("prepared"),
        files=lambda wildcards: SCHEDULE.replication_files[wildcards.disease],
    output:
        directory(ANY.replication_cohort),
    log:
        ANY.log("prepare_replication"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory("prepare_replication"),
        runtime=minutes("prepare_replication"),
    shell:
        "{JOB} {log:q} prepare_replication {wildcards.disease:q}"
