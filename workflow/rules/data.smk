# From recordings to features.
#
#   trials:    one job for each subject
#   features:  one job for each subject × feature method × view
#
# A view is one set of channels, with one preprocessing and one window length.

DOWNLOAD = join(CACHE, "download/{key}.flag")
TRIALS = join(CACHE, "trials/subject={subject}/{key}.parquet")
FEATURES = join(CACHE, "features/subject={subject}/features={features}/view={view}.{key}.parquet")


checkpoint download:
    """Fetch a built-in data set's missing files. Their checksums are part of every later key."""
    input:
        reads(DOWNLOAD),
    output:
        DOWNLOAD,
    log:
        log_for(DOWNLOAD),
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        call("mindgrid.workflow.stages.download", show_progress=True)


rule trials:
    """Read one subject's recordings, whose checksums are in the key, and preprocess the trials."""
    input:
        reads(TRIALS),
    output:
        TRIALS,
    log:
        log_for(TRIALS),
    conda:
        ENVIRONMENT
    resources:
        **requests_of(TRIALS),
    shell:
        call("mindgrid.workflow.stages.trials")


rule features:
    """Cut one subject's trials into windows, and compute one method's features."""
    input:
        reads(FEATURES, trials=TRIALS),
    output:
        FEATURES,
    log:
        log_for(FEATURES),
    conda:
        ENVIRONMENT
    resources:
        **requests_of(FEATURES),
    shell:
        call("mindgrid.workflow.stages.features")
