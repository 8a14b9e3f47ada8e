# Samples Model IV on one core, writes the draws as doubles, and prints the seconds that it took.
# Arguments: the Stan file, a table of data, the output file, chains, warm-up and kept draws.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(rstan))
table <- read.csv(arguments[2])
sizes <- as.integer(arguments[4:6])

# Debian keeps Boost's headers outside R's BH package.
boost <- if (dir.exists("/usr/include/boost")) "/usr/include" else NULL
model <- stan_model(arguments[1], boost_lib = boost)
data <- c(as.list(table), records = nrow(table), fields = max(table$field), states = max(table$next_state))
fit <- suppressWarnings(sampling(
  model, data = data, chains = sizes[1], warmup = sizes[2], iter = sizes[2] + sizes[3],
  cores = 1, seed = 1, refresh = 0
))
writeBin(as.vector(as.array(fit, pars = c("beta", "mu", "sigma", "cutpoint"))), arguments[3])
cat("\n", sum(get_elapsed_time(fit)), "\n")
