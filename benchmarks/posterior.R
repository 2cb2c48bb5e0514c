# The hares' logistic-normal in JAGS, by data augmentation. Called by posterior.py.
# Arguments: the data, the augmented size, warm-up, draws, seed.
# Prints CPU seconds, elapsed seconds, then each N.
arguments <- commandArgs(trailingOnly = TRUE)
if (!suppressMessages(requireNamespace("rjags", quietly = TRUE))) quit(status = 3)

table <- read.csv(arguments[1])
settings <- as.integer(arguments[-1])
seen <- as.matrix(table[rep(seq_len(nrow(table)), table$count), names(table) != "count"])
size <- settings[1]
y <- rbind(seen, matrix(0, size - nrow(seen), ncol(seen)))

model <- "model {
  psi ~ dunif(0, 1)
  sigma ~ dunif(0, 5)
  for (j in 1:occasions) {
    typical[j] ~ dunif(0, 1)
    beta[j] <- logit(typical[j])
  }
  for (i in 1:size) {
    real[i] ~ dbern(psi)
    effect[i] ~ dnorm(0, 1)
    for (j in 1:occasions) {
      y[i, j] ~ dbern(real[i] * ilogit(beta[j] + sigma * effect[i]))
    }
  }
  N <- sum(real)
}"

began <- proc.time()
chain <- rjags::jags.model(
  textConnection(model),
  data = list(y = y, size = size, occasions = ncol(y)),
  inits = list(real = rep(1, size), sigma = 1, .RNG.name = "base::Mersenne-Twister", .RNG.seed = settings[4]),
  n.adapt = settings[2],
  quiet = TRUE
)
draws <- rjags::jags.samples(chain, "N", settings[3], progress.bar = "none")$N
used <- proc.time() - began
cat(used[["user.self"]] + used[["sys.self"]], used[["elapsed"]], as.vector(draws), "\n")
