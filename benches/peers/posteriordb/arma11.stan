data { int N; vector[N] y; }
parameters { real intercept; real ar; real ma; real<lower=0> sigma; }
model {
  vector[N] shock = y - intercept - ar * append_row(intercept, y[1:(N - 1)]);
  for (t in 2:N) shock[t] -= ma * shock[t - 1];
  intercept ~ normal(0, 10);
  ar ~ normal(0, 2);
  ma ~ normal(0, 2);
  sigma ~ cauchy(0, 2.5);
  shock ~ normal(0, sigma);
}
