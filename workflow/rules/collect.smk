rule collect:
    """Merge a disease's batches, correct the p-values, and sort."""
    input:
        prepared=path_of("prepared"),
        batches=lambda wildcards: SCHEDULE.evaluate_batches(wildcards.disease),
    output:
        directory(ANY.collected),
    log:
        ANY.log("collect"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory("collect"),
        runtime=minutes("collect"),
    shell:
        "{JOB} {log:q} collect {wildcards.disease:q}"


rule follow_up:
    """Attribute, tabulate and replicate the significant subsets."""
    input:
        prepared=path_of("prepared"),
        collected=path_of("collected"),
        second_cohort=second_cohort,
    output:
        directory(ANY.followed_up),
    log:
        ANY.log("follow_up"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory("follow_up"),
        runtime=minutes("follow_up"),
    shell:
        "{JOB} {log:q} follow_up {wildcards.disease:q}"


rule tables:
    """Publish a disease's tables."""
    input:
        prepared=path_of("prepared"),
        collected=path_of("collected"),
        followed_up=path_of("followed_up"),
    output:
        [ANY.folder / table for table in TABLES],
        panel=directory(ANY.panel),
        findings=ANY.findings,
    log:
        ANY.log("tables"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory("tables"),
        runtime=minutes("tables"),
    shell:
        "{JOB} {log:q} tables {wildcards.disease:q}"


rule summary:
    """Summarise all diseases and record the run."""
    input:
        findings=[PLAN.paths(name).findings for name in DISEASES],
    output:
        summary=PLAN.outdir / "summary.tsv",
        record=PLAN.outdir / "run.json",
        closing=PLAN.closing,
    log:
        LOGS / "summary.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=growing(500),
        runtime=growing(10),
    shell:
        "{JOB} {log:q} summary"
