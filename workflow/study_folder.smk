# Lets `snakemake` do in this folder what `mindgrid run` does. The study is config/config.yaml.
# Add your own rules below. They can read any file of the study, such as tables/scores.csv.

from mindgrid.project import SNAKEFILE


include: SNAKEFILE


rule study:
    default_target: True
    input:
        rules.all.input,
    localrule: True
