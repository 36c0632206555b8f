# Eight schools in JAGS, through rjags and coda. Prints when the summary was ready, the seconds of
# warm-up and sampling, and then a line for each draw, chain after chain.
suppressMessages(library(rjags))

text <- "model {
  mu ~ dnorm(0, 1 / 25)
  tau ~ dt(0, 1 / 25, 1) T(0, )
  for (j in 1:8) {
    z[j] ~ dnorm(0, 1)
    y[j] ~ dnorm(mu + tau * z[j], 1 / sigma[j]^2)
  }
}"
numbers <- as.numeric(commandArgs(trailingOnly = TRUE))
data <- list(y = numbers[1:8], sigma = numbers[9:16])
seeds <- lapply(1:4, function(seed) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = seed))

model <- jags.model(textConnection(text), data, seeds, n.chains = 4, n.adapt = 0, quiet = TRUE)
began <- Sys.time()
invisible(adapt(model, 1000, end.adaptation = TRUE, progress.bar = "none"))
draws <- coda.samples(model, c("mu", "tau", "z"), 1000, progress.bar = "none")
seconds <- as.numeric(Sys.time() - began, units = "secs")
report <- list(summary(draws), effectiveSize(draws), gelman.diag(draws))

cat(sprintf("%.6f %.6f\n", as.numeric(Sys.time()), seconds))
write.table(as.matrix(draws), row.names = FALSE, col.names = FALSE)
