data { int N; array[N] real x; vector[N] y; }
parameters { real<lower=0> reach; real<lower=0> height; real<lower=0> noise_variance; }
model {
  reach ~ gamma(25, 4);
  height ~ normal(0, 2);
  noise_variance ~ std_normal();
  y ~ multi_normal_cholesky(rep_vector(0, N), cholesky_decompose(add_diag(gp_exp_quad_cov(x, height, reach), noise_variance)));
}
