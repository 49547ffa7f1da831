# From the fits to tables, figures, the report and models. These rules write into the cache, so a
# run that fails here leaves the study's earlier outputs as they were. results.smk copies them out.

SIGNAL_TABLES = join(CACHE, "analyse/analysis={analysis}/{key}.parquet")
SUBJECT_TABLES = join(CACHE, "analyse_subject/subject={subject}/{key}.parquet")

# Each archive holds files under the paths that they will have in the study's folder.
RUNS_ARCHIVE = join(CACHE, "collect/{key}.zip")
TABLES_ARCHIVE = join(CACHE, "tables/analysis={analysis}/{key}.zip")
FIGURES_ARCHIVE = join(CACHE, "figures/analysis={analysis}/{key}.zip")
REPORT_ARCHIVE = join(CACHE, "report/{key}.zip")
MODELS_ARCHIVE = join(CACHE, "models/{key}.zip")


rule analyse:
    """Do an analysis that trains no classifier, such as the quality check."""
    input:
        reads(SIGNAL_TABLES, trials=TRIALS),
    output:
        SIGNAL_TABLES,
    log:
        log_for(SIGNAL_TABLES),
    conda:
        ENVIRONMENT
    resources:
        **requests_of(SIGNAL_TABLES),
    shell:
        call("mindgrid.workflow.stages.analyse")


rule analyse_subject:
    """Do the costly analyses of one subject, such as the nested estimate and the controls."""
    input:
        reads(SUBJECT_TABLES, fits=FITS, trials=TRIALS, features=FEATURES),
    output:
        SUBJECT_TABLES,
    log:
        log_for(SUBJECT_TABLES),
    conda:
        ENVIRONMENT
    resources:
        **requests_of(SUBJECT_TABLES),
    shell:
        call("mindgrid.workflow.stages.analyse_subject")


rule collect:
    """Gather the scores of all the study's fits in one table."""
    input:
        reads(RUNS_ARCHIVE, fits=FITS, trials=TRIALS, features=FEATURES),
    output:
        RUNS_ARCHIVE,
    log:
        log_for(RUNS_ARCHIVE),
    conda:
        ENVIRONMENT
    resources:
        **requests_of(RUNS_ARCHIVE),
    shell:
        call("mindgrid.workflow.stages.collect")


rule tables:
    """Do one analysis of the whole study, and save its tables as CSV, Markdown and LaTeX."""
    input:
        reads(
            TABLES_ARCHIVE,
            fits=FITS,
            trials=TRIALS,
            features=FEATURES,
            subject_tables=SUBJECT_TABLES,
            signal_tables=SIGNAL_TABLES,
        ),
    output:
        TABLES_ARCHIVE,
    log:
        log_for(TABLES_ARCHIVE),
    conda:
        ENVIRONMENT
    resources:
        **requests_of(TABLES_ARCHIVE),
    shell:
        call("mindgrid.workflow.stages.tables")


rule figures:
    """Draw one analysis's figures from its tables."""
    input:
        reads(FIGURES_ARCHIVE, tables=TABLES_ARCHIVE),
    output:
        FIGURES_ARCHIVE,
    log:
        log_for(FIGURES_ARCHIVE),
    conda:
        ENVIRONMENT
    resources:
        **requests_of(FIGURES_ARCHIVE),
    shell:
        call("mindgrid.workflow.stages.figures")


rule page:
    """Write the report."""
    input:
        reads(REPORT_ARCHIVE, tables=TABLES_ARCHIVE, figures=FIGURES_ARCHIVE, fits=FITS),
    output:
        REPORT_ARCHIVE,
    log:
        log_for(REPORT_ARCHIVE),
    conda:
        ENVIRONMENT
    resources:
        **requests_of(REPORT_ARCHIVE),
    shell:
        call("mindgrid.workflow.stages.report")


rule refit:
    """Fit each subject's recommended pipeline to all of their data."""
    input:
        reads(
            MODELS_ARCHIVE,
            recommendation=TABLES_ARCHIVE,
            fits=FITS,
            trials=TRIALS,
            features=FEATURES,
            subject_tables=SUBJECT_TABLES,
        ),
    output:
        MODELS_ARCHIVE,
    log:
        log_for(MODELS_ARCHIVE),
    conda:
        ENVIRONMENT
    resources:
        **requests_of(MODELS_ARCHIVE),
    shell:
        call("mindgrid.workflow.stages.models")
