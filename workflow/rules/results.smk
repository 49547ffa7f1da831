# The study's folder. Your own rules can take any of these files as input.
#
# Every output is flagged `update`, so that Snakemake does not delete it before its job. The job
# replaces only files that mindgrid wrote, and moves any other file out of the way.
#
# Which tables, figures and models a study has depends on its results. One job therefore copies a
# whole folder, and declares the folder's index. Each file in the folder is the output of a rule
# that waits for that job.

# An analysis that runs alone, such as `quality`, has a subfolder. For the study itself it is empty.
FOLDER = f"{STUDY}{{subfolder}}"
SUBFOLDERS = f"(/({'|'.join(TARGET_ANALYSES)}))?"
FILE_NAMES = r"[^./][^/]*"

RUNS = join(STUDY, "runs.parquet")
TABLE = join(FOLDER, "tables/{file}")
FIGURE = join(FOLDER, "figures/{file}")
REPORT = join(FOLDER, "report.html")
METHODS = join(FOLDER, "{file}")
MODEL = join(STUDY, "models/{file}")

TABLES_INDEX = declared_output(join(FOLDER, "tables"))
FIGURES_INDEX = declared_output(join(FOLDER, "figures"))
MODELS_INDEX = declared_output(join(STUDY, "models"))

CHECK_THAT_IT_EXISTS = (
    "test -f {output:q} || "
    "{{ echo Failed: the study makes no {output:q}. That folder now has all the files that it "
    "does make. > {log:q}; exit 1; }}"
)


rule runs_parquet:
    """The table with one row for each fit."""
    input:
        copies("collect"),
    output:
        update(RUNS),
    log:
        log_for(RUNS),
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        call("mindgrid.workflow.stages.publish")


rule all_tables:
    """Copy the tables of every analysis into `tables/`."""
    input:
        copies("tables"),
    output:
        update(TABLES_INDEX),
    log:
        log_for(TABLES_INDEX),
    wildcard_constraints:
        subfolder=SUBFOLDERS,
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        call("mindgrid.workflow.stages.publish")


rule table:
    """One table, such as `tables/accuracy.csv`."""
    input:
        part_of("tables", TABLE),
    output:
        update(TABLE),
    log:
        join(FOLDER, ".jobs/table-{file}.log"),
    wildcard_constraints:
        subfolder=SUBFOLDERS,
        file=FILE_NAMES,
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        CHECK_THAT_IT_EXISTS


rule all_figures:
    """Copy the figures of every analysis into `figures/`."""
    input:
        copies("figures"),
    output:
        update(FIGURES_INDEX),
    log:
        log_for(FIGURES_INDEX),
    wildcard_constraints:
        subfolder=SUBFOLDERS,
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        call("mindgrid.workflow.stages.publish")


rule figure:
    """One figure, such as `figures/recommendation.pdf`."""
    input:
        part_of("figures", FIGURE),
    output:
        update(FIGURE),
    log:
        join(FOLDER, ".jobs/figure-{file}.log"),
    wildcard_constraints:
        subfolder=SUBFOLDERS,
        file=FILE_NAMES,
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        CHECK_THAT_IT_EXISTS


rule report_html:
    """The report."""
    input:
        copies("report"),
    output:
        update(REPORT),
    log:
        log_for(REPORT),
    wildcard_constraints:
        subfolder=SUBFOLDERS,
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        call("mindgrid.workflow.stages.publish")


rule methods:
    """The methods paragraph and its references, which are written with the report."""
    input:
        part_of("report", METHODS),
    output:
        update(METHODS),
    log:
        join(FOLDER, ".jobs/methods-{file}.log"),
    wildcard_constraints:
        subfolder=SUBFOLDERS,
        file=r"methods\.md|methods\.tex|references\.bib",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        CHECK_THAT_IT_EXISTS


rule all_models:
    """Copy the model of every subject into `models/`."""
    input:
        copies("models"),
    output:
        update(MODELS_INDEX),
    log:
        log_for(MODELS_INDEX),
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        call("mindgrid.workflow.stages.publish")


rule model:
    """One subject's model, such as `models/subject-1.npz`."""
    input:
        part_of("models", MODEL),
    output:
        update(MODEL),
    log:
        join(STUDY, ".jobs/model-{file}.log"),
    wildcard_constraints:
        file=FILE_NAMES,
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        CHECK_THAT_IT_EXISTS
