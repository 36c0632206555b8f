data { int N; int K; matrix[N, K] X; vector[N] y; }
parameters { vector[K] slope; real<lower=0> sigma; }
model {
  // priors
  y ~ normal_id_glm(X, 0, slope, sigma);
}
