# Refits of resampled tables. Arguments: the CSV file, the job, the replicates, and how to run.
# The job is glm.fit, normal or profile. "warm" reports the time of the replicates, and N.
# "once" is for timing the whole process: it prints N and the quartiles of any replicates.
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
  need("Rcapture")
  term <- if (job == "normal") "Normal" else "Darroch" # Darroch's is ho2, and gets a profile.
  estimate <- function(y) {
    fit <- Rcapture::closedpCI.t(cbind(histories, y), dfreq = TRUE, m = "Mth", h = term)
    fit$results[1, "abundance"]
  }
}

size <- estimate(counts)
refits <- function(count) vapply(seq_len(count), function(i) estimate(rmultinom(1, n, counts)[, 1]), 0)
if (arguments[4] == "once") {
  print_numbers(c(size, if (replicates > 0) quantile(refits(replicates), 1:3 / 4)))
} else {
  warm_up(refits, 1)
  report(function() {
    refits(replicates)
    size
  })
}
