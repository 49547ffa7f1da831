# The targets other than `all`. Any file of results.smk is a target too.


rule models:
    """Run the study, and save a model for each subject, for `mindgrid predict`."""
    input:
        whole_study(models=True),
    localrule: True


rule runs:
    """Train the whole grid, and summarise nothing. `--batch runs=1/3` does a third of it."""
    input:
        lambda wildcards: [from_cache(file) for file in plan_of().cached_files("train")],
    localrule: True


# Each of these analyses can run alone, with no training: `snakemake quality`.
for analysis_name in TARGET_ANALYSES:

    rule:
        name:
            analysis_name
        input:
            whole_study(analysis_name),
        localrule: True


# The path of a folder, such as results/simulated/config/tables, is a target too. It cannot be a
# rule's output, because Snakemake would delete the folder along with the user's own files in it.
RESULT_FOLDERS = ["tables", "figures", "models"]
for analysis_name in TARGET_ANALYSES:
    RESULT_FOLDERS += [f"{analysis_name}/tables", f"{analysis_name}/figures"]

for result_folder in RESULT_FOLDERS:

    rule:
        name:
            f"{session.folder.as_posix()}/{result_folder}"
        input:
            declared_output(f"{STUDY}/{result_folder}"),
        localrule: True
