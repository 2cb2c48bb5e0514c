# Times refits in R for targets.py. Arguments: the CSV file, the job, the replicates.
# The job is glm.fit, normal or profile. With 0 replicates it fits once and prints nothing.
# Otherwise it prints N, the seconds of the first fit, and the wall and CPU seconds of each refit.
arguments <- commandArgs(trailingOnly = TRUE)
table <- read.csv(arguments[1])
job <- arguments[2]
replicates <- as.integer(arguments[3])

occasions <- ncol(table) - 1
histories <- as.matrix(expand.grid(rep(list(0:1), occasions)))[-1, ]
counts <- numeric(nrow(histories))
counts[as.matrix(table[1:occasions]) %*% 2^(0:(occasions - 1))] <- table$count
n <- sum(counts)

if (job == "glm.fit") {
  design <- cbind(1, histories, choose(rowSums(histories), 2))
  family <- poisson()
  start <- NULL
  estimate <- function(y) {
    coefficients <- glm.fit(design, y, family = family, start = start)$coefficients
    if (is.null(start)) start <<- coefficients
    n + exp(coefficients[[1]])
  }
} else {
  if (!requireNamespace("Rcapture", quietly = TRUE)) quit(status = 3)
  term <- if (job == "normal") "Normal" else "Darroch" # Darroch's is ho2, and gets a profile.
  estimate <- function(y) {
    fit <- Rcapture::closedpCI.t(cbind(histories, y), dfreq = TRUE, m = "Mth", h = term)
    fit$results[1, "abundance"]
  }
}

options(warn = -1)
set.seed(1)
began <- Sys.time()
size <- estimate(counts)
first <- as.numeric(Sys.time() - began, units = "secs")
if (replicates == 0) quit()
for (i in 1:3) estimate(counts) # R compiles a function on its second call.
warm <- system.time(for (i in seq_len(replicates)) estimate(rmultinom(1, n, counts)[, 1]))
cat(size, first, warm[["elapsed"]] / replicates, sum(warm[1:2]) / replicates, "\n")
