# All hierarchical models of five lists in R. Called by search.py.
# Argument: the data. Prints the peer used, its seconds, its CPU seconds and the best model's N.
table <- read.csv(commandArgs(trailingOnly = TRUE)[1])
began <- proc.time()
if (requireNamespace("Rcapture", quietly = TRUE)) {
  peer <- "closedpMS.t"
  results <- suppressWarnings(Rcapture::closedpMS.t(table, dfreq = TRUE, stopiflong = FALSE))$results
  size <- results[which.min(results[, "BIC"]), "abundance"]
} else {
  # The same work without Rcapture: every set of interactions that holds all that its terms contain.
  peer <- "glm.fit"
  terms <- unlist(lapply(2:4, function(k) combn(5, k, simplify = FALSE)), recursive = FALSE)
  columns <- sapply(terms, function(lists) apply(table[lists], 1, prod))
  models <- list(integer())
  for (index in seq_along(terms)) {
    inside <- which(sapply(terms, function(other) all(other %in% terms[[index]])))
    ready <- Filter(function(model) all(setdiff(inside, index) %in% model), models)
    models <- c(models, lapply(ready, c, index))
  }
  main <- cbind(1, as.matrix(table[1:5]))
  n <- sum(table$count)
  began <- proc.time()
  fits <- sapply(models, function(model) {
    fit <- suppressWarnings(glm.fit(cbind(main, columns[, model]), table$count, family = poisson()))
    c(fit$deviance + log(n) * length(model), n + exp(fit$coefficients[1]))
  })
  size <- fits[2, which.min(fits[1, ])]
}
used <- proc.time() - began
cat(peer, used[["elapsed"]], used[["user.self"]] + used[["sys.self"]], size, "\n")
