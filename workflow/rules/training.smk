# The grid. There is one fit for each combination of these wildcards:
#
#   subject        each of the config's `subjects`
#   tasks          each pair of its `tasks`, or each set of as many as `classes` says
#   features       each of `features`
#   classifier     each of `classifiers` that can use those features
#   hidden_units   each value of that parameter, or `none` if the classifier has no such parameter
#   split, fold    each fold of each of `splits`, and the inner folds of the nested estimate
#   view           each set of `channels` × each `preprocess` × each `window`
#
# The default study has 4 subjects × 10 pairs × 3 features × 10 hidden sizes × 5 folds = 6000 fits.
# mindgrid.workflow.planning.grid forms this product, and leaves out what a subject has no data for.
#
# A fit takes milliseconds, so one job does many fits of one subject, feature method and classifier.
# A wildcard is `all` where a job's fits differ in it. To give every fit its own job, set
# `jobs_by: [subject, tasks, features, classifier, split, fold]`.

KERNELS = join(CACHE, "prepare/{key}.flag")
FITS = join(
    CACHE,
    "train/subject={subject}/tasks={tasks}/features={features}/classifier={classifier}",
    "hidden_units={hidden_units}/split={split}.fold={fold}.view={view}.{key}.parquet",
)


rule prepare:
    """Compile the classifiers' kernels once, before the jobs that would each compile them."""
    input:
        reads(KERNELS),
    output:
        temp(KERNELS),
    log:
        log_for(KERNELS),
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
    shell:
        call("mindgrid.workflow.stages.prepare")


rule train:
    """Fit a classifier to each fold's training part, and score the fold's test windows."""
    input:
        reads(FITS, features=FEATURES, kernels=KERNELS),
    output:
        FITS,
    log:
        log_for(FITS),
    conda:
        ENVIRONMENT
    resources:
        **requests_of(FITS),
    shell:
        call("mindgrid.workflow.stages.train")
