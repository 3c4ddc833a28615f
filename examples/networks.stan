// A program of your own: the branching of each seismic network, with partial pooling.
functions {
  #include hawkes.stan
}
data {
  int<lower=0> N; // Events of all networks, one network after another.
  int<lower=1> S; // Networks.
  vector[N] times;
  array[S + 1] int bounds;
  vector[S] start, end;
}
parameters {
  vector<lower=0>[S] baseline;
  real branching_mean, rate_mean;
  real<lower=0> branching_sd, rate_sd;
  vector[S] branching_z, rate_z;
}
transformed parameters {
  vector[S] branching = inv_logit(branching_mean + branching_sd * branching_z);
  vector[S] rate = exp(rate_mean + rate_sd * rate_z);
}
model {
  baseline ~ lognormal(log(10), 2);
  branching_mean ~ normal(-1, 1);
  rate_mean ~ normal(log(50), 1);
  [branching_sd, rate_sd] ~ std_normal();
  append_row(branching_z, rate_z) ~ std_normal();
  times ~ hawkes_exp_sequences(bounds, start, end, baseline, branching, rate);
}
