# The Dirichlet-process latent class model in LCMCR. Called by posterior.py.
# Arguments: classes, warm-up, draws, thinning, seed, then the counts that crjax was given, in binary
# order, which must be those of its Kosovo data.
# Prints CPU seconds, elapsed seconds, then each N.
settings <- as.integer(commandArgs(trailingOnly = TRUE))
if (!suppressMessages(requireNamespace("LCMCR", quietly = TRUE))) quit(status = 3)
suppressMessages(library(LCMCR))

data(kosovo_aggregate)
codes <- (kosovo_aggregate == "1") %*% 2^(3:0)
stopifnot(tabulate(codes, 15) == settings[-(1:5)])

began <- proc.time()
invisible(capture.output({
  chain <- lcmCR(
    kosovo_aggregate,
    K = settings[1], a_alpha = 0.25, b_alpha = 0.25,
    buffer_size = settings[3], thinning = settings[4], seed = settings[5], verbose = FALSE
  )
  draws <- lcmCR_PostSampl(
    chain,
    burnin = settings[2], samples = settings[3], thinning = settings[4], output = FALSE
  )
}))
used <- proc.time() - began
cat(used[["user.self"]] + used[["sys.self"]], used[["elapsed"]], draws, "\n")
