# Fits Model II to a table of counts. Prints the seconds that it took, and the log-likelihood.
suppressMessages(library(ordinal))
cells <- read.csv(commandArgs(trailingOnly = TRUE)[1])
cells <- transform(cells, field = factor(field), state = factor(state), next_state = ordered(next_state))
seconds <- system.time(
  fit <- clmm(next_state ~ state + (1 | field), data = cells, weights = quadrats)
)[["elapsed"]]
cat(seconds, format(as.numeric(logLik(fit)), digits = 12), "\n")
