# mindgrid: which mental tasks, features and classifier work for each person.
#
# The study is Snakemake's `config`, or config/config.yaml if that is empty. config/README.md lists
# its keys. docs/how-to/extend-the-workflow.md shows how to use these rules in your own Snakefile.

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/internals.smk"  # What the rules need beyond Snakemake's documented interface
include: "workflow/rules/common.smk"  # The study, and the input functions
include: "workflow/rules/cluster.smk"  # Memory, time and submissions
include: "workflow/rules/data.smk"  # Recordings → trials → features
include: "workflow/rules/training.smk"  # Features → fits
include: "workflow/rules/analysis.smk"  # Fits → tables, figures, report and models, in the cache
include: "workflow/rules/results.smk"  # The cache → the study's folder


# The default target is the first rule of a Snakefile. A Snakefile that includes this one may have
# its own `all`.
if not has_rule("all"):

    rule all:
        """Run the study, and write its runs, tables, figures and report."""
        input:
            whole_study(),
        localrule: True


include: "workflow/rules/targets.smk"  # The other targets


report: "workflow/report/workflow.rst"
