data { int N; vector[N] y; }
parameters { vector[2] score; vector[3] mu; vector<lower=0>[3] sigma; }
model {
  vector[3] height = log_softmax(append_row(score, 0)) - log(sigma);
  array[3] vector[N] part;
  score ~ normal(0, 2);
  mu ~ normal(0, 5);
  sigma ~ lognormal(0, 1);
  for (k in 1:3) part[k] = height[k] - 0.5 * square((y - mu[k]) / sigma[k]);
  target += sum(log_sum_exp(log_sum_exp(part[1], part[2]), part[3]));
}
