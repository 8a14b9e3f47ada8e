// Model IV with a row for each cell of counts.
data {
  int<lower=1> records;
  int<lower=1> fields;
  int<lower=3> states;
  int field[records];
  int state[records];
  int next_state[records];
  vector[records] quadrats;
}
parameters {
  vector[states - 1] beta;
  ordered[states - 1] cutpoint[fields];
  real mu;
  real<lower=0> sigma;
}
model {
  vector[states] eta = append_row(0, beta);
  beta ~ normal(0, 10);
  mu ~ normal(0, 10);
  sigma ~ cauchy(0, 5);
  for (f in 1:fields) {
    cutpoint[f, 1] ~ normal(0, 1);
    target += normal_lpdf(tail(cutpoint[f], states - 2) - head(cutpoint[f], states - 2) | mu, sigma);
  }
  for (i in 1:records)
    target += quadrats[i] * ordered_logistic_lpmf(next_state[i] | eta[state[i]], cutpoint[field[i]]);
}
