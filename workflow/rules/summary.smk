# From the runs to the study's folder.

SECTION = f"{CACHE}/analyse/analysis={{analysis}}/{{key}}.parquet"
SUBJECT_TABLES = f"{CACHE}/analyse_subject/subject={{subject}}/{{key}}.parquet"

# Snakemake deletes a job's output before it starts. So it is given a flag, and the job itself
# replaces `tables/` and the others once their successors are whole.
COLLECTED = f"{STUDY}/.jobs/runs.parquet.{{key}}.flag"
TABLES = f"{STUDY}/.jobs/tables.{{key}}.flag"
FIGURES = f"{STUDY}/.jobs/figures.{{key}}.flag"
REPORT = f"{STUDY}/.jobs/report.html.{{key}}.flag"
MODELS = f"{STUDY}/.jobs/models.{{key}}.flag"


use rule trials as analyse with:
    """Do an analysis that needs no runs, such as the quality check."""
    input:
        needs(SECTION),
    output:
        SECTION,
    log:
        log_for(SECTION),


use rule trials as analyse_subject with:
    """Do the controls and other analyses of one subject's recommendation."""
    input:
        needs(SUBJECT_TABLES),
    output:
        SUBJECT_TABLES,
    log:
        log_for(SUBJECT_TABLES),


use rule trials as collect with:
    """Gather the study's runs in one table."""
    input:
        needs(COLLECTED),
    output:
        COLLECTED,
    log:
        log_for(COLLECTED),


use rule trials as tables with:
    """Analyse the runs, and save each table as CSV, Markdown and LaTeX."""
    input:
        needs(TABLES),
    output:
        TABLES,
    log:
        log_for(TABLES),
    threads: 4 if FORKED else 1


use rule trials as figures with:
    """Save each figure as PNG and PDF."""
    input:
        needs(FIGURES),
    output:
        FIGURES,
    log:
        log_for(FIGURES),
    threads: 8 if FORKED else 1


use rule trials as page with:
    """Write the report."""
    input:
        needs(REPORT),
    output:
        REPORT,
    log:
        log_for(REPORT),


use rule trials as refit with:
    """Refit each subject's recommendation on all their data."""
    input:
        needs(MODELS),
    output:
        MODELS,
    log:
        log_for(MODELS),
