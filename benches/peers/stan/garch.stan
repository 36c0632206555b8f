data { int T; vector[T] y; }
parameters { real mu; real<lower=0> base; real<lower=0, upper=1> reaction; real<lower=0, upper=1> memory; }
model {
  array[T] real spread;
  spread[1] = 1;
  for (t in 2:T) spread[t] = fma(memory, spread[t - 1], fma(reaction, square(y[t - 1] - mu), base));
  mu ~ std_normal();
  base ~ std_normal();
  y ~ normal(mu, sqrt(spread));
}
